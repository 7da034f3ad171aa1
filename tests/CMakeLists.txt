pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
# Debian's NumPy is for Debian's Python, which need not be the first on the path.
if(NOT Python3_EXECUTABLE AND EXISTS /usr/bin/python3)
  set(Python3_EXECUTABLE /usr/bin/python3)
endif()
find_package(Python3 COMPONENTS Interpreter)
if(NOT CMOCKA_FOUND OR NOT Python3_FOUND)
  message(STATUS "cmocka or Python 3 is missing, so the tests are left out")
  return()
endif()

set(PROGRAMS ${CMAKE_BINARY_DIR})
set(TIMEOUT 900)
if(CMAKE_CROSSCOMPILING)
  set(PROGRAMS ${CMAKE_BINARY_DIR}/emulated) # which deploy/cross fills
  set(TIMEOUT 3600)
endif()

# A test that lacks what it needs exits with 77. Under CI=true it fails instead.
function(meshfit_test name)
  add_test(NAME ${name} COMMAND ${ARGN} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT ${TIMEOUT} ENVIRONMENT
    "MESHFIT_BUILD=${PROGRAMS};MESHFIT_CC=${CMAKE_C_COMPILER};MESHFIT_SANITIZED=${MESHFIT_SANITIZE};MESHFIT_SHARED=${CMAKE_SOURCE_DIR}/../shared;OPENBLAS_NUM_THREADS=1;PYTHONDONTWRITEBYTECODE=1")
endfunction()

add_library(meshfit_check STATIC unit/check.c fuzz/rig.c)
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
  if(test MATCHES "^deploy")
    set_tests_properties(${test} PROPERTIES LABELS deploy TIMEOUT 1800)
  endif()
endforeach()

# Most tests of real daemons wait more than they compute, so deploy/setup runs three tests for each
# core. The long ones start first, by their rough seconds, and those that compute take two places.
function(meshfit_schedule places)
  foreach(entry ${ARGN})
    string(REPLACE "=" ";" entry ${entry})
    list(GET entry 0 test)
    list(GET entry 1 seconds)
    set_tests_properties(${test} PROPERTIES COST ${seconds})
    if(NOT CMAKE_CROSSCOMPILING)
      set_tests_properties(${test} PROPERTIES PROCESSORS ${places})
    endif()
  endforeach()
endfunction()

meshfit_schedule(2 scenario.faults=60 scenario.simulator=40 scenario.awkward=36 cluster.reference=33
  papers.claims=30 cluster.memory=27 scenario.member_faults=26 cluster.twenty=25
  scenario.choosing=14 scenario.secure=10 scenario.floors=10 scenario.survival=8 scenario.studies=7
  scenario.formulas=7)
meshfit_schedule(1 cluster.progress=45 cluster.membership=39 cluster.checkpoints=35 cluster.join=32
  cluster.steering=30 cluster.outages=28 cluster.job_life=22 cluster.named_jobs=21 cluster.wire=20
  cluster.topology=18 cluster.client=16 cluster.arithmetic=13 cluster.basis=13 cluster.daemon=11
  cluster.inputs=11 cluster.machines=10 unit.pace=8 cluster.networks=30 cluster.missing_files=15
  cluster.growing=25 cluster.postgres=15 cluster.memory_limit=12 cluster.approval=12 cluster.audit=8
  cluster.studies=9 python.minimize=12 python.serve=8 python.frames=8)
meshfit_schedule(1 deploy.arm64=300 deploy.service=200 deploy.compose=150 deploy.python=40)

pkg_check_modules(MPI QUIET IMPORTED_TARGET ompi-c)
if(MPI_FOUND)
  foreach(name irls_mpi newton_mpi)
    add_executable(${name} EXCLUDE_FROM_ALL bench/${name}.c bench/baseline.c)
    target_link_libraries(${name} meshfit_core PkgConfig::MPI)
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  endforeach()
endif()

file(GLOB FAULT_SOURCES CONFIGURE_DEPENDS scenario/faults/*.c)
list(FILTER FAULT_SOURCES EXCLUDE REGEX "/main.c$")
add_library(meshfit_faults STATIC ${FAULT_SOURCES})
target_link_libraries(meshfit_faults PUBLIC meshfit_client)

add_executable(faults scenario/faults/main.c)
target_link_libraries(faults meshfit_faults)
set_target_properties(faults PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# A program with one line of a source file changed. That file's object takes the library's place.
function(meshfit_mutant name main source old new)
  set(source ${CMAKE_SOURCE_DIR}/${source})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(READ ${source} text)
  string(FIND "${text}" "${old}" found)
  if(found EQUAL -1)
    message(FATAL_ERROR "${source} no longer has: ${old}")
  endif()
  string(REPLACE "${old}" "${new}" text "${text}")
  file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/${name}.draft "${text}")
  configure_file(${CMAKE_CURRENT_BINARY_DIR}/${name}.draft ${name}.c COPYONLY)
  add_executable(${name} ${main} ${CMAKE_CURRENT_BINARY_DIR}/${name}.c)
  target_link_libraries(${name} meshfit_faults)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endfunction()

meshfit_mutant(faults_with_half_a_majority scenario/faults/main.c daemon/mesh/view.c
  "2 * reached >" "2 * reached >=")
meshfit_mutant(faults_with_no_memory scenario/faults/main.c daemon/job/recovery.c
  "return standing &&" "return standing && false &&")
meshfit_mutant(faults_with_a_bent_relay scenario/faults/main.c daemon/mesh/barrier.c
  "if (adopted)" "message->bytes[message->sizes[0] - 1] ^= 1; if (adopted)")
meshfit_mutant(faults_with_a_lost_order scenario/faults/main.c daemon/node/gossip.c
  "if (news.n_orders)" "if (news.n_orders && !since)")
meshfit_mutant(faults_with_no_last_good scenario/faults/main.c daemon/node/named_job.c
  "order->read->born != order_fields(&job->order)->born" "!order->read->lineage")
meshfit_mutant(faults_with_no_fallback scenario/faults/main.c daemon/node/named_job.c
  "outdated ? FALLBACK_OUTDATED" "outdated ? FALLBACK_CURRENT")
meshfit_mutant(faults_with_no_doubt scenario/faults/main.c daemon/node/ledger.c
  "good->result->view >= MAX(ledger->least_view, ledger->failed_view)" "good->result->view >= ledger->least_view")
meshfit_mutant(faults_with_no_second_wave scenario/faults/main.c daemon/mesh/view.c
  "(installed && !needed)" "!installed || !needed")
meshfit_mutant(faults_with_no_extras scenario/faults/main.c daemon/node/ledger.c
  "return !ledger->knows_extras ||" "return true ||")
meshfit_mutant(faults_with_no_retry scenario/faults/main.c daemon/node/saver.c
  "MIN(saver->retry_us, now_us + RETRY_US)" "NEVER")
meshfit_mutant(faults_with_a_third_try scenario/faults/main.c daemon/node/runner.c
  "return hooks->has_crashed_twice &&" "return false &&")
meshfit_mutant(faults_with_no_detour scenario/faults/main.c daemon/node/absence.c
  "needed && detour_is_needed(view)" "false && detour_is_needed(view)")
meshfit_mutant(faults_with_a_minority_of_files scenario/faults/main.c daemon/job/attendance.c
  "2 * attendance->sites.count > all->count" "attendance->sites.count")
meshfit_mutant(faults_with_no_return scenario/faults/main.c daemon/job/attendance.c
  "== PEER_RETURN_REFIT" "> PEER_RETURN_REFIT")
meshfit_mutant(faults_with_stale_masks scenario/faults/main.c daemon/node/runner.c
  "handshake_draw(mesh, &secrets.fresh, sizeof secrets.fresh);" "secrets.fresh = secrets.own;")
meshfit_mutant(faults_with_any_sites scenario/faults/main.c daemon/node/approval/consent.c
  "= for_others && !for_these" "= for_others && false")
meshfit_mutant(faults_with_no_say scenario/faults/main.c daemon/node/approval/approval.c
  "policy.approves && !is_own" "policy.approves && !is_own && !question->rows")
meshfit_mutant(meshfitd_of_the_future ../daemon/main.c daemon/mesh/hello.c
  "out.oldest_version = OLDEST_PROTOCOL_VERSION;" "out.oldest_version = 8; out.version = 9;")
meshfit_mutant(meshfitd_with_more_features ../daemon/main.c daemon/mesh/hello.c
  "own_features[] = {" "own_features[] = {\"from-a-later-release\", \"and-2\", ")

# It logs each estimate of a job's memory, after its own resident pages at that moment.
meshfit_mutant(meshfitd_that_logs_its_needs ../daemon/main.c daemon/method/solver/headroom.c
  "if (!headroom->free_memory)" "char pages[200] = {0};
    FILE *statm = fopen(\"/proc/self/statm\", \"r\");
    if (statm && fread(pages, 1, sizeof pages - 1, statm) && !fclose(statm))
        fprintf(stderr, \"needs %.0f at %s\", need, pages);
    if (!headroom->free_memory)")

# The second node alters its model file after the last barrier has compared the hashes.
set(STRAY_MODEL "if (runner->view->mesh->self == 1) {
        struct buffer stray = {0};
        job->record.result->model.data[1] = ' ';
        record_write(&job->record, &stray);
        record_read(&job->record, stray.bytes, stray.size);
        buffer_free(&stray);
    }
    ledger_accept(")
meshfit_mutant(meshfitd_with_a_stray_model ../daemon/main.c daemon/node/runner.c
  "ledger_accept(" "${STRAY_MODEL}")
meshfit_mutant(meshfit_with_a_stray_model ../client/main.c daemon/node/runner.c
  "ledger_accept(" "${STRAY_MODEL}")

include(scenario/faults/members/targets.cmake)

# The fuzz targets are always compiled, so that they cannot rot. Only clang can link them.
file(GLOB FUZZ_SOURCES CONFIGURE_DEPENDS fuzz/*.c)
list(FILTER FUZZ_SOURCES EXCLUDE REGEX "/rig.c$")
add_library(meshfit_fuzz OBJECT ${FUZZ_SOURCES})
target_link_libraries(meshfit_fuzz PUBLIC meshfit_check)
if(MESHFIT_FUZZ)
  add_executable(fuzz)
  target_link_libraries(fuzz meshfit_fuzz -fsanitize=fuzzer)
  set_target_properties(fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endif()
