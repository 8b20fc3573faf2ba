# Functions that definitions which extend stations/list may call. It no longer uses them itself: see `to_degrees`.
language: 1
library: stations/earlier

functions:
  tidy(text): strip(replace(replace(replace(upper(text), ",", "."), "−", "-"), "º", "°"))
  # 52° 13' 12" as 52:13:12, and 52.22° as 52.22.
  bare(text, letters): >
    strip(replace(replace(replace(replace(replace(replace(strip(text, letters), "°", ":"), "'", ":"), "′", ":"),
    "’", ":"), ": ", ":"), " :", ":"), ' :"″”')
  angle(text): >
    None if text == "" else to_number(text) if not contains(text, ":")
    else to_seconds(text) / 3600 if contains(after(text, ":"), ":") or not contains(text, ".")
    else to_seconds(before(text, ".")) / 3600 + (-1 if startswith(text, "-") else 1) * to_number("0." + after(text, ".")) / 60
  has(text, letter): startswith(text, letter) or endswith(text, letter)
  signed(text, side, letters, negative): >
    None if tidy(text) in ["NA", "N/A", "#N/A", "NAN"] else
    angle(bare(tidy(text), letters)) * (-1 if has(tidy(text), negative) or by_column(text, side, negative) else 1)
  # A column may say what the sign says already.
  by_column(text, side, negative): startswith(upper(side), negative) and not contains(tidy(text), "-")
  # A sign and a letter together could mean either side.
  one_sign(text, side, positive, negative): >
    int(contains(tidy(text), "-")) + int(has(tidy(text), negative) or by_column(text, side, negative))
    + int(has(tidy(text), positive) or startswith(upper(side), positive)) <= 1
