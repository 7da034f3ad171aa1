pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
find_package(Python3 COMPONENTS Interpreter)
if(NOT CMOCKA_FOUND OR NOT Python3_FOUND)
  message(STATUS "cmocka or Python 3 is missing, so the tests are left out")
  return()
endif()

# A test that lacks what it needs exits with 77. Under CI=true it fails instead.
function(meshfit_test name)
  add_test(NAME ${name} COMMAND ${ARGN} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 900 ENVIRONMENT
    "MESHFIT_BUILD=${CMAKE_BINARY_DIR};MESHFIT_SANITIZED=${MESHFIT_SANITIZE};MESHFIT_SHARED=${CMAKE_SOURCE_DIR}/../shared;OPENBLAS_NUM_THREADS=1;PYTHONDONTWRITEBYTECODE=1")
endfunction()

add_library(meshfit_check STATIC unit/check.c)
target_link_libraries(meshfit_check PUBLIC meshfit_client PkgConfig::CMOCKA)

file(GLOB UNIT_TESTS CONFIGURE_DEPENDS unit/test_*.c)
foreach(source ${UNIT_TESTS})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} meshfit_check)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  string(REPLACE "test_" "unit." test ${name})
  meshfit_test(${test} ${name})
endforeach()

file(GLOB PYTHON_TESTS CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */test_*.py)
foreach(source ${PYTHON_TESTS})
  string(REGEX REPLACE "/(.*)\\.py$" ".\\1" module ${source})
  string(REPLACE ".test_" "." test ${module})
  meshfit_test(${test} ${Python3_EXECUTABLE} -m support.runner ${module})
endforeach()
