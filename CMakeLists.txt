cmake_minimum_required(VERSION 3.19)
project(gr-afdm_isac VERSION 0.2.0 LANGUAGES CXX C)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra)

# With CMAKE_UNITY_BUILD, larger units would leave cores idle, and take 2 GB each to compile.
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16 CACHE STRING "Source files to a unit, in a unity build")
set(AFDM_LEAVE_OUT "" CACHE STRING "Folders of lib/ to build kernel_tests without, with their tests")
mark_as_advanced(AFDM_LEAVE_OUT)

option(AFDM_TIDY "Configure for clang-tidy: one unit a target, and no flags that only GCC knows")
if(AFDM_TIDY)
    set(CMAKE_UNITY_BUILD ON)
    set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
endif()

option(BUILD_TESTING "Build the C++ tests, and set up ctest" ON)

include(cmake/GnuradioPrefix.cmake)
include(GNUInstallDirs)
find_package(Threads REQUIRED)
set(ENABLE_TESTING OFF CACHE BOOL "Keeps GNU Radio from asking for Boost.Test")
find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft)
find_package(FFTW3f REQUIRED)
# GNU Radio has set PYTHON_EXECUTABLE to the interpreter that it belongs to.
set(Python_EXECUTABLE ${PYTHON_EXECUTABLE}) # the name that a newer pybind11 may read
find_package(pybind11 REQUIRED)

if(SKBUILD)
    # A wheel keeps the libraries beside the package, and shared files under the environment.
    set(PACKAGE_DIR gnuradio/afdm_isac)
    set(LIBRARY_DIR ${PACKAGE_DIR})
    set(SHARE_DIR ${SKBUILD_DATA_DIR}/share)
else()
    include(cmake/PythonDir.cmake)
    set(PACKAGE_DIR ${GR_PYTHON_DIR}/gnuradio/afdm_isac)
    set(LIBRARY_DIR ${CMAKE_INSTALL_LIBDIR})
    set(SHARE_DIR ${CMAKE_INSTALL_DATADIR})
endif()

add_subdirectory(lib)
include(cmake/VirtualUsrp.cmake)
add_subdirectory(python/afdm_isac)

install(DIRECTORY grc/ DESTINATION ${SHARE_DIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${SHARE_DIR}/gnuradio/examples/afdm_isac
        FILES_MATCHING PATTERN *.grc PATTERN *.toml PATTERN cpp EXCLUDE)

if(NOT SKBUILD)
    install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
    if(BUILD_TESTING)
        enable_testing()
        add_subdirectory(tests)
    endif()
    include(cmake/Package.cmake)
endif()
