file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(afdm_isac_python NO_EXTRAS ${binding_sources})
target_link_libraries(afdm_isac_python PRIVATE gnuradio-afdm_isac afdm_kernel)

# conda's GNU Radio leaves the compiler out of the key under which pybind11 registers its types.
# Under another key, this module would not see GNU Radio's block classes.
file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake has_short_key REGEX "PYBIND11_BUILD_ABI=\"\"")
if(has_short_key)
    target_compile_definitions(afdm_isac_python PRIVATE PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
endif()

get_filename_component(package_path ${PACKAGE_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
get_filename_component(library_path ${LIBRARY_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH to_library ${package_path} ${library_path})

# The build tree holds an importable package, linked to the sources, for ctest and development.
set(staged ${PROJECT_BINARY_DIR}/staged/gnuradio/afdm_isac)
set_target_properties(afdm_isac_python PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}"
                                                  LIBRARY_OUTPUT_DIRECTORY ${staged})
file(MAKE_DIRECTORY ${staged})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} [a-z]* __*.py)
foreach(entry ${entries})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${staged}/${entry} SYMBOLIC)
endforeach()

# What `afdm-isac doctor` compares with what it finds. A venv's interpreter links to its base.
file(REAL_PATH ${PYTHON_EXECUTABLE} base_python)
configure_file(${PROJECT_SOURCE_DIR}/cmake/build_info.json.in ${staged}/build_info.json @ONLY)
install(FILES ${staged}/build_info.json DESTINATION ${PACKAGE_DIR})

install(TARGETS afdm_isac_python DESTINATION ${PACKAGE_DIR})
install(DIRECTORY ./ DESTINATION ${PACKAGE_DIR}
        FILES_MATCHING PATTERN *.py PATTERN *.pyi PATTERN py.typed PATTERN *.toml
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)

install(FILES ${PROJECT_SOURCE_DIR}/lib/sensing/thresholds.def DESTINATION ${PACKAGE_DIR}/reference)

if(NOT SKBUILD)
    file(RELATIVE_PATH to_python ${CMAKE_INSTALL_FULL_BINDIR} ${package_path}/../..)
    configure_file(${PROJECT_SOURCE_DIR}/cmake/afdm-isac.in ${PROJECT_BINARY_DIR}/afdm-isac @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/afdm-isac DESTINATION ${CMAKE_INSTALL_BINDIR})
endif()
