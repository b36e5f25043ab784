# Run by CPack on the installed tree: adds what belongs only in a Debian package.
# `cmake --install` itself never writes a configuration, so it cannot overwrite one.
set(stage ${CPACK_TEMPORARY_DIRECTORY})
set(doc ${stage}/usr/share/doc/rwgate)

file(COPY ${doc}/examples/rwgate.yaml DESTINATION ${stage}/etc/rwgate)
file(COPY ${CMAKE_CURRENT_LIST_DIR}/copyright DESTINATION ${doc})
string(TIMESTAMP now "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(WRITE ${doc}/changelog "rwgate (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium

  * Built from the source tree, whose history lists the changes.

 -- ${CPACK_PACKAGE_CONTACT}  ${now}
")
file(GLOB pages ${stage}/usr/share/man/man?/*)
execute_process(COMMAND gzip -9n ${doc}/changelog ${pages} COMMAND_ERROR_IS_FATAL ANY)
# Whatever the builder's umask.
execute_process(COMMAND chmod -R u=rwX,go=rX ${stage} COMMAND_ERROR_IS_FATAL ANY)
