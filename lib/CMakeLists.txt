find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec)
find_package(Eigen3 REQUIRED NO_MODULE)

set(kernel_folders dsp modem sensing link simulation radio)
list(REMOVE_ITEM kernel_folders "" ${AFDM_LEAVE_OUT})
list(TRANSFORM kernel_folders APPEND /*.cc OUTPUT_VARIABLE kernel_patterns)
file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS ${kernel_patterns})
add_library(afdm_kernel STATIC ${kernel_sources})
target_include_directories(afdm_kernel PUBLIC ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(afdm_kernel PUBLIC gnuradio::gnuradio-fec gnuradio::gnuradio-fft fftw3f::fftw3f
                                         Eigen3::Eigen Volk::volk Threads::Threads)
target_compile_options(afdm_kernel PRIVATE -fopenmp-simd) # lets marked sums vectorise; no threads
if(NOT AFDM_TIDY) # a file with options of its own stays outside the units, which clang-tidy reads
    # Without this, no loop with a square root is vectorised.
    set_source_files_properties(simulation/loops.cc PROPERTIES COMPILE_OPTIONS -fno-math-errno)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND NOT AFDM_TIDY)
    # Without this, every complex product tests for NaN and none is vectorised.
    target_compile_options(afdm_kernel PRIVATE -fcx-limited-range -Wno-psabi)
    # Without this, no loop that clips a value is vectorised. It changes no result.
    target_compile_options(afdm_kernel PRIVATE -fno-trapping-math)
    # GCC exports its dispatched functions whatever their visibility, and two copies would clash.
    target_link_options(afdm_kernel INTERFACE LINKER:--exclude-libs,ALL)
endif()

file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc)
add_library(gnuradio-afdm_isac SHARED ${block_sources})
target_include_directories(gnuradio-afdm_isac PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                     $<INSTALL_INTERFACE:include>)
target_link_libraries(gnuradio-afdm_isac PUBLIC gnuradio::gnuradio-runtime PRIVATE afdm_kernel)
set_target_properties(gnuradio-afdm_isac PROPERTIES DEFINE_SYMBOL gnuradio_afdm_isac_EXPORTS)

if(SKBUILD)
    install(TARGETS gnuradio-afdm_isac DESTINATION ${LIBRARY_DIR})
else()
    set_target_properties(gnuradio-afdm_isac PROPERTIES VERSION ${PROJECT_VERSION}
                                                        SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    install(TARGETS gnuradio-afdm_isac EXPORT afdm_isac DESTINATION ${LIBRARY_DIR})

    set(config ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-afdm_isacConfig)
    set(config_dir ${LIBRARY_DIR}/cmake/gnuradio-afdm_isac)
    configure_file(${PROJECT_SOURCE_DIR}/cmake/gnuradio-afdm_isacConfig.cmake.in ${config}.cmake @ONLY)
    include(CMakePackageConfigHelpers)
    write_basic_package_version_file(${config}Version.cmake COMPATIBILITY SameMajorVersion)
    install(FILES ${config}.cmake ${config}Version.cmake DESTINATION ${config_dir})
    install(EXPORT afdm_isac NAMESPACE gnuradio:: FILE gnuradio-afdm_isacTargets.cmake
            DESTINATION ${config_dir})
endif()
