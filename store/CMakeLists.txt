find_package(SQLite3 REQUIRED)

add_library(rwgate_store STATIC mark.cc reserve.cc store.cc)
target_link_libraries(rwgate_store PUBLIC rwgate_os PRIVATE SQLite::SQLite3)
