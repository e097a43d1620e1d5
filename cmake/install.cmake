# Install rules: libraries, headers, wfe.pc, the CMake package and the gdb command.
include(CMakePackageConfigHelpers)

install(TARGETS wfe wfe_static EXPORT wfe)
install(DIRECTORY include/wfe TYPE INCLUDE)
install(FILES LICENSE DESTINATION ${wfe_doc_dir} RENAME copyright)

set(wfe_package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/wfe)
install(EXPORT wfe NAMESPACE wfe:: FILE wfe-config.cmake DESTINATION ${wfe_package_dir})
write_basic_package_version_file(wfe-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/wfe-config-version.cmake DESTINATION ${wfe_package_dir})

file(RELATIVE_PATH wfe_pc_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" wfe_pc_prefix ${wfe_pc_prefix})
file(RELATIVE_PATH wfe_pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH wfe_pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN wfe_static_flags " " wfe_pc_private)
configure_file(cmake/wfe.pc.in wfe.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/wfe.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# gdb loads LIBRARY-gdb.py with a library. It trusts only its own folder under /usr/share, which
# repeats the library's whole path. Under any other prefix it looks beside the library, and asks.
set(wfe_gdb_script ${PROJECT_SOURCE_DIR}/src/watchdog/wfe-gdb.py)
install(FILES ${wfe_gdb_script} DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/libwfe)
install(CODE "
  get_filename_component(wfe_prefix \"\${CMAKE_INSTALL_PREFIX}/\" ABSOLUTE)
  get_filename_component(wfe_folder \"${CMAKE_INSTALL_LIBDIR}\" ABSOLUTE BASE_DIR \"\${wfe_prefix}\")
  if(wfe_prefix STREQUAL /usr)
    string(PREPEND wfe_folder /usr/share/gdb/auto-load)
  endif()
  file(INSTALL \"${wfe_gdb_script}\" DESTINATION \"\${wfe_folder}\"
       RENAME $<TARGET_FILE_NAME:wfe>-gdb.py)")
