# GNU Radio's choice of folder is not on Debian's Python path under /usr. So unless the user names
# one, take the folder under the prefix that the interpreter does search.
if(NOT DEFINED CACHE{GR_PYTHON_DIR})
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} -c "import site; print(*site.getsitepackages(), sep=';')"
        OUTPUT_VARIABLE searched OUTPUT_STRIP_TRAILING_WHITESPACE)
    foreach(folder IN LISTS searched)
        file(RELATIVE_PATH relative ${CMAKE_INSTALL_PREFIX} ${folder})
        if(relative MATCHES "^lib")
            set(GR_PYTHON_DIR ${relative})
            break()
        endif()
    endforeach()
endif()
