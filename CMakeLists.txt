cmake_minimum_required(VERSION 3.18)
file(STRINGS include/meshfit/version.h VERSION_LINE REGEX "define MESHFIT_VERSION ")
string(REGEX MATCH "[0-9.]+" VERSION "${VERSION_LINE}")
project(meshfit VERSION ${VERSION} LANGUAGES C)

option(MESHFIT_WERROR "Treat warnings as errors" OFF)
option(MESHFIT_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(MESHFIT_FUZZ "Link the libFuzzer targets; tests/fuzz/run sets this" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR})

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_program(PROTOC_C protoc-c REQUIRED)
pkg_check_modules(CLIENT REQUIRED IMPORTED_TARGET libprotobuf-c jansson)
pkg_check_modules(CORE REQUIRED IMPORTED_TARGET libsodium openblas zlib libutf8proc libxxhash)
pkg_check_modules(UV REQUIRED IMPORTED_TARGET libuv)
pkg_check_modules(DATABASES REQUIRED sqlite3 libpq) # only their headers: each is loaded on first use
# llhttp where the system has it, and else its forerunner. See docs/architecture.md.
pkg_check_modules(LLHTTP QUIET IMPORTED_TARGET libllhttp)
if(LLHTTP_FOUND)
  set(HTTP_LIBRARY PkgConfig::LLHTTP)
  set_source_files_properties(daemon/runtime/http_request.c PROPERTIES COMPILE_DEFINITIONS MESHFIT_LLHTTP)
else()
  find_library(HTTP_PARSER http_parser REQUIRED)
  set(HTTP_LIBRARY ${HTTP_PARSER})
endif()

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
# Nodes must get the same bits from the same sums, so the compiler may not fuse a*b+c.
add_compile_options(-ffp-contract=off -fno-math-errno -fno-trapping-math)
# Otherwise the sparse products are a third slower or not, by where they happen to lie.
add_compile_options(-falign-loops=32)
add_link_options(-Wl,--as-needed)
if(MESHFIT_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

set(GENERATED ${CMAKE_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${GENERATED})
file(GLOB PROTO_FILES CONFIGURE_DEPENDS proto/*.proto)
foreach(path ${PROTO_FILES})
  get_filename_component(name ${path} NAME_WE)
  add_custom_command(
    OUTPUT ${GENERATED}/${name}.pb-c.c ${GENERATED}/${name}.pb-c.h
    COMMAND ${PROTOC_C} --c_out=${GENERATED} -I ${CMAKE_SOURCE_DIR}/proto ${name}.proto
    DEPENDS proto/${name}.proto)
  list(APPEND PROTO_SOURCES ${GENERATED}/${name}.pb-c.c)
endforeach()
add_library(meshfit_proto STATIC ${PROTO_SOURCES})
target_include_directories(meshfit_proto SYSTEM PUBLIC ${GENERATED})
target_link_libraries(meshfit_proto PUBLIC PkgConfig::CLIENT)

# From here on, the code is ours.
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla)
if(MESHFIT_WERROR)
  add_compile_options(-Werror)
endif()

file(GLOB PAGE_FILES CONFIGURE_DEPENDS daemon/show/page/*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PAGE_FILES})
foreach(path ${PAGE_FILES})
  get_filename_component(name ${path} NAME)
  file(READ ${path} bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
  file(CONFIGURE OUTPUT ${GENERATED}/${name}.inc CONTENT "${bytes}\n")
endforeach()

file(GLOB_RECURSE CORE_SOURCES CONFIGURE_DEPENDS daemon/*.c)
list(FILTER CORE_SOURCES EXCLUDE REGEX "/daemon/(runtime/(sources/)?[^/]*|main.c)$")
add_library(meshfit_core STATIC ${CORE_SOURCES})
target_include_directories(meshfit_core PUBLIC daemon include)
target_link_libraries(meshfit_core PUBLIC meshfit_proto PkgConfig::CORE m)

file(GLOB RUNTIME_SOURCES CONFIGURE_DEPENDS daemon/runtime/*.c daemon/runtime/sources/*.c)
add_library(meshfit_runtime STATIC ${RUNTIME_SOURCES})
target_link_libraries(meshfit_runtime PUBLIC meshfit_core PkgConfig::UV ${HTTP_LIBRARY} Threads::Threads
  ${CMAKE_DL_LIBS})
target_include_directories(meshfit_runtime SYSTEM PRIVATE ${DATABASES_INCLUDE_DIRS})

# libmeshfit runs in other people's programs, so it takes only these files from the daemon. None uses
# base/memory.c or base/assert.c, which end the process.
file(GLOB LIBRARY_SOURCES CONFIGURE_DEPENDS client/lib/*.c)
add_library(libmeshfit SHARED ${LIBRARY_SOURCES} daemon/base/error.c daemon/base/text.c
  daemon/config/ini_syntax.c daemon/config/locate.c daemon/config/small_file.c daemon/show/json.c
  daemon/show/score.c daemon/runtime/system_clock.c daemon/runtime/system_socket.c)
target_include_directories(libmeshfit PRIVATE client daemon include)
target_link_libraries(libmeshfit PRIVATE meshfit_proto PkgConfig::CLIENT Threads::Threads m)
if(NOT MESHFIT_SANITIZE) # clang leaves a sanitizer's symbols for the program to define
  target_link_options(libmeshfit PRIVATE -Wl,--no-undefined)
endif()
target_include_directories(libmeshfit INTERFACE
  $<BUILD_INTERFACE:${CMAKE_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_options(libmeshfit PRIVATE -Wl,--version-script=${CMAKE_SOURCE_DIR}/client/lib/exports.map)
set_target_properties(libmeshfit PROPERTIES OUTPUT_NAME meshfit EXPORT_NAME meshfit VERSION ${VERSION} SOVERSION 0)
set_target_properties(meshfit_proto meshfit_core meshfit_runtime libmeshfit PROPERTIES
  POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)

# meshfit has the library's code in it, so that it runs from wherever it is copied to.
file(GLOB CLIENT_SOURCES CONFIGURE_DEPENDS client/*.c client/*/*.c)
list(FILTER CLIENT_SOURCES EXCLUDE REGEX "/client/main.c$")
add_library(meshfit_client STATIC ${CLIENT_SOURCES})
target_include_directories(meshfit_client PUBLIC client)
target_link_libraries(meshfit_client PUBLIC meshfit_runtime)

add_executable(meshfitd daemon/main.c)
target_link_libraries(meshfitd meshfit_runtime)
add_executable(meshfit client/main.c)
target_link_libraries(meshfit meshfit_client)
add_dependencies(meshfit meshfitd libmeshfit)

add_library(locate MODULE deploy/examples/locate.c)
target_include_directories(locate PRIVATE include)
target_link_libraries(locate m)
set_target_properties(locate PROPERTIES PREFIX "")
add_executable(ridge_path deploy/examples/ridge_path.c)
target_link_libraries(ridge_path libmeshfit)
add_dependencies(meshfit locate ridge_path)

include(deploy/install.cmake)

option(MESHFIT_TESTS "Build the tests, if cmocka and Python are there" ON)
if(MESHFIT_TESTS AND EXISTS ${CMAKE_SOURCE_DIR}/tests/CMakeLists.txt)
  enable_testing()
  add_subdirectory(tests)
endif()
