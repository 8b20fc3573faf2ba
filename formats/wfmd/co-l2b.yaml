# IUP-SCIA-WFMD-ADPS-0004, section 3.2.5.
language: 1
format: wfmd/co-l2b
doc: WFM-DOAS carbon monoxide, Level 2b. The good ground pixels of one month (.was).
extends: wfmd/co-l2a
# The columns are those of Level 2a, so only a header that says so makes a file Level 2b.
detect: >
  peek_text(1) in ["#", "C", "c"] and (
    exists(header_text("Col 32")) and not exists(header_text("Col 33")) and (
      startswith(simplify(header_text("Col 30")), "cocorr")
      or any(startswith(simplify(header_lines()), "cototalcolumnsfromsciamachy")))
    if exists(header_text("Col 0")) or exists(header_text("Col 1"))
    else (contains(lower(file_name()), ".was") or any(contains(lower(header_lines()), "px#")))
      and any(startswith(simplify(header_lines()), "cototalcolumnsfromsciamachy")
      or (startswith(simplify(header_lines()), "pxst") and endswith(simplify(header_lines()), "coqual"))))
  and not exists(header_text("Level 1b file"))
  and any(contains(simplify(header_lines()), "onlymeasurementswithquality")
    or contains(after(simplify(header_lines()), "fromsciamachy"), "month"))

identity: {orbit: null, year: header.year, month: header.month}

changes:
  pixel:
    checks:
      only_good: {rule: recommended, severity: warning, message: a file of good pixels holds a bad one}
