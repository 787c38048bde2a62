AC_INIT([table], [1])
AM_INIT_AUTOMAKE([foreign])
AC_PROG_CC
AC_PROG_CXX
LT_INIT
AC_CHECK_FUNC([malloc], [], [AC_MSG_ERROR([malloc was not found])])
AC_CHECK_FUNC([no_such_function], [AC_MSG_ERROR([any function is found])])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
