# IUP-SCIA-WFMD-ADPS-0004, section 3.2.5.
language: 1
format: wfmd/co-l2b
doc: WFM-DOAS carbon monoxide, Level 2b. The good ground pixels of one month (.was).
extends: wfmd/co-l2a
detect: >
  peek_text(1) == "#" and exists(header_text("Col 32")) and not exists(header_text("Col 33"))
  and (startswith(simplify(header_text("Col 30")), "cocorr")
    or any(startswith(simplify(header_lines()), "cototalcolumnsfromsciamachy")))
  and not exists(header_text("Level 1b file")) and not any(contains(simplify(header_lines()), "envisatorbit"))

changes:
  pixel:
    checks:
      only_good: {rule: recommended, severity: warning, message: a file of good pixels holds a bad one}
