language: 1
format: shadoz/sonde/v05.1
extends: shadoz/sonde/v05
doc: An ozone sonde's flight from SHADOZ, reprocessed as version 05.1 (.dat).
detect: is_number(before(peek_text(8), "\n")) and to_number(split(header_text("SHADOZ Version"))[0]) == 5.1
