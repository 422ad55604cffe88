"""EDF, EDF+ and their 24-bit form BDF, read and written in pieces.

pyEDFlib and edfio are the tests' references. They are not used here because pyEDFlib refuses
discontinuous files and Latin-1 headers, and edfio joins a discontinuous file's pieces in silence.
"""
