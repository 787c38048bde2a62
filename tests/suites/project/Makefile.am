lib_LTLIBRARIES = libtable.la
libtable_la_SOURCES = table.c
# libtool links this as C++, for which it picks apart the output of `$(CXX) -v`.
nodist_EXTRA_libtable_la_SOURCES = none.cc

check_PROGRAMS = sum throws
sum_SOURCES = main.c
throws_SOURCES = throws.cc
LDADD = libtable.la
TESTS = $(check_PROGRAMS)
