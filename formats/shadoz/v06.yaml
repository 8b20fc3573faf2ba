language: 1
format: shadoz/sonde/v06
extends: shadoz/sonde/v05.1
doc: An ozone sonde's flight from SHADOZ, in version 06 (.dat).
detect: is_number(before(peek_text(8), "\n")) and to_number(split(header_text("SHADOZ Version"))[0]) == 6
