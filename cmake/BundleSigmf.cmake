# Debian has no sigmf package, so the .deb carries a private copy, with its licence.
set(tools ${CPACK_TOPLEVEL_DIRECTORY}/pip)
execute_process(COMMAND ${CPACK_AFDM_PYTHON} -m venv ${tools})
execute_process(COMMAND ${tools}/bin/pip install --quiet --no-deps --no-compile sigmf
                        --target ${CPACK_TEMPORARY_DIRECTORY}${CPACK_AFDM_PACKAGE_DIR}/bundled
                RESULT_VARIABLE failed)
file(REMOVE_RECURSE ${tools} ${CPACK_TEMPORARY_DIRECTORY}${CPACK_AFDM_PACKAGE_DIR}/bundled/bin)
if(failed)
    message(WARNING "pip could not fetch sigmf. To use recordings, users must install it.")
endif()
