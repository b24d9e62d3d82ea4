"""Telling a format by its first bytes, because files get renamed."""

import re

HEAD_BYTES = 4096
TEXT = "text"
COMPRESSED = ("gzip", "bzip2", "xz")
STATISTICAL = ("Parquet", "Feather", "Stata", "sas7bdat", "xport", "sav", "por", "R")
_READ = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00|FEA1\x00",
    "Stata": rb"<stata_dta>|[fg-s][\x01\x02]\x01",
    "sas7bdat": rb".{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*",
    "sav": rb"\$FL[23]",
    "por": rb".{400,520}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
    "R": rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n",
    "xls": rb"\xd0\xcf\x11\xe0",
    "DDI": rb"(\xef\xbb\xbf)?\s*<.{0,1000}codeBook\b",
}
REFUSED = {
    "a PDF document": rb"%PDF",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar[\x00 ]",
    "a Zstandard file": rb"\x28\xb5\x2f\xfd",
    "an LZ4 file": rb"\x04\x22\x4d\x18",
    "a file packed by compress (.Z)": rb"\x1f\x9d",
    "an HDF5 file": rb"\x89HDF",
    "a netCDF file": rb"CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "an SQLite database": rb"SQLite format 3",
    "a DuckDB database": rb".{8}DUCK[\x00-\x7f]\x00",
    "an Access database": rb"\x00\x01\x00\x00Standard (Jet|ACE)",
    "a dBase table": rb"[\x03\x30\x83][^\n][\x01-\x0c][\x01-\x1f].{3}\x00",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a NumPy array": rb"\x93NUMPY",
    "an ORC file": rb"ORC[\x00-\x1f][^\n]*\x00",
    "an Avro file": rb"Obj\x01",
    "an Arrow stream": rb"\xff\xff\xff\xff",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*|LIB CONTROL",
    "a SAS catalog": rb".{12}\xc2\xea\x81\x63",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a web page": rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html|table))",
    "an XML document": rb"(\xef\xbb\xbf)?\s*<\?xml",
    "a JSON document": rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*"[^"\n]*"\s*:|\[\s*[\["])',
}


def format_of(head: bytes) -> str:
    signatures = _READ | REFUSED
    return next((name for name, one in signatures.items() if re.match(one, head, re.S)), TEXT)
