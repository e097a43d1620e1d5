# `cpack` makes a tarball and, where dpkg is at hand, a .deb. Each holds the whole install.
set(CPACK_PACKAGE_NAME libwfe)
set(CPACK_PACKAGE_FILE_NAME libwfe-${PROJECT_VERSION}-linux-${CMAKE_SYSTEM_PROCESSOR})
set(CPACK_PACKAGE_CONTACT "The libwfe authors")
set(CPACK_GENERATOR TGZ)
set(CPACK_PROJECT_CONFIG_FILE ${CMAKE_CURRENT_LIST_DIR}/cpack_options.cmake)

find_program(WFE_DPKG_SHLIBDEPS dpkg-shlibdeps)
if(WFE_DPKG_SHLIBDEPS)
  list(APPEND CPACK_GENERATOR DEB)
endif()
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "Shared and static libraries, C and C++ headers, and manual.")
# dpkg-shlibdeps finds what the shared library needs; linking the static one needs this as well.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
if(WFE_MIMALLOC)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS libmimalloc-dev)
endif()
# Lets packages that link libwfe find their dependency on it, and has dpkg run ldconfig.
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")

include(CPack)
