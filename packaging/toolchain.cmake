# cmake --toolchain PREFIX/share/ld-memtag/toolchain.cmake
# Builds with memtag-cc, runs tests through memtag-run, and finds libraries in the tree that MEMTAG_SYSROOT names.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_LIBRARY_ARCHITECTURE aarch64-linux-gnu)

get_filename_component(memtag_bin "${CMAKE_CURRENT_LIST_DIR}/../../bin" ABSOLUTE)
set(CMAKE_C_COMPILER "${memtag_bin}/memtag-cc")
set(CMAKE_CXX_COMPILER "${memtag_bin}/memtag-c++")
set(CMAKE_CROSSCOMPILING_EMULATOR "${memtag_bin}/memtag-run")
set(PKG_CONFIG_EXECUTABLE "${memtag_bin}/memtag-pkg-config" CACHE FILEPATH "pkg-config for AArch64")

# The build folder remembers the tree, so that later commands need no variable.
if(NOT MEMTAG_SYSROOT AND NOT "$ENV{MEMTAG_SYSROOT}" STREQUAL "")
  get_filename_component(memtag_tree "$ENV{MEMTAG_SYSROOT}" ABSOLUTE BASE_DIR "$ENV{PWD}")
  set(MEMTAG_SYSROOT "${memtag_tree}" CACHE STRING "A tree that memtag-sysroot has made")
endif()
if(MEMTAG_SYSROOT)
  set(ENV{MEMTAG_SYSROOT} "${MEMTAG_SYSROOT}")
  set(CMAKE_SYSROOT "${MEMTAG_SYSROOT}")
  list(APPEND CMAKE_CROSSCOMPILING_EMULATOR "--sysroot=${MEMTAG_SYSROOT}")
  # Besides the tree, only the prefixes that the user names are searched.
  list(APPEND CMAKE_FIND_ROOT_PATH ${CMAKE_PREFIX_PATH})
  set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
  set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
  set(CMAKE_FIND_ROOT_PATH_MODE_INCLUDE ONLY)
  set(CMAKE_FIND_ROOT_PATH_MODE_PACKAGE ONLY)
endif()
