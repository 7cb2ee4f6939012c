"""The files of R, Stata, SPSS and SAS."""
