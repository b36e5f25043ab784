# What `cmake --install` installs, and the Debian package that CPack makes of it.
include(GNUInstallDirs)
set(top ${PROJECT_SOURCE_DIR})
set(data ${CMAKE_INSTALL_DATADIR}/rwgate)
set(completions ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

install(TARGETS rwgated rwgatectl rwgate-pdpe rwgate-replay)
install(PROGRAMS ${top}/scripts/rwgate-prepare TYPE SBIN)
install(FILES ${top}/systemd/rwgate.service DESTINATION lib/systemd/system)
install(FILES ${top}/systemd/sysusers.conf DESTINATION lib/sysusers.d RENAME rwgate.conf)
install(FILES ${top}/systemd/pci.conf ${top}/systemd/af-xdp.conf DESTINATION ${data}/systemd)
install(FILES ${top}/monitoring/alerts.yaml ${top}/monitoring/dashboard.json
        DESTINATION ${data}/monitoring)
install(DIRECTORY ${top}/wireshark DESTINATION ${data})
install(FILES ${top}/README.md TYPE DOC)
install(DIRECTORY ${top}/docs ${top}/examples TYPE DOC)
foreach(section 1 8)
  install(DIRECTORY ${top}/man/ DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section}
          FILES_MATCHING PATTERN *.${section})
endforeach()
foreach(program rwgated rwgatectl rwgate-pdpe rwgate-replay rwgate-prepare)
  install(FILES completion.bash DESTINATION ${completions} RENAME ${program})
endforeach()

# DPDK loads its drivers at run time, so dpkg-shlibdeps cannot see them. Their packages' names end
# in DPDK's ABI version, after a hyphen if a digit comes before.
find_library(RTE_EAL rte_eal REQUIRED)
file(REAL_PATH ${RTE_EAL} eal)
string(REGEX REPLACE ".*\\.so\\.([0-9]+).*" "\\1" abi ${eal})
function(driver_packages result)
  list(TRANSFORM ARGN REPLACE "([0-9])$" "\\1-" OUTPUT_VARIABLE names)
  list(TRANSFORM names REPLACE "(.+)" "librte-\\1${abi}")
  list(JOIN names ", " joined)
  set(${result} ${joined} PARENT_SCOPE)
endfunction()
driver_packages(drivers mempool-ring
                net-af-packet net-af-xdp net-memif net-null net-ring net-tap net-vhost net-virtio
                net-bnxt net-bond net-e1000 net-ena net-i40e net-iavf net-ice net-igc net-ixgbe net-vmxnet3)
driver_packages(heavy_drivers net-mlx4 net-mlx5)  # These bring the RDMA libraries.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "rwgate <rwgate@example.net>")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "policy enforcement gateway for ITU-T Rw")
set(CPACK_PACKAGE_DESCRIPTION
"rwgate enforces the decisions of a policy server, received over the Diameter
Rw interface (ITU-T Q.3303.3), on the traffic between subscribers and a
network: gates, rates, marks, address translation and usage records.

It comes with a control tool, a lab policy server and an offline replay tool.")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_SOURCE_DIR}/debian/stage.cmake)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "${drivers}, iproute2, systemd | systemd-sysusers")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "${heavy_drivers}, ethtool, kmod, pciutils")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, librte-meta-allpmds, nftables, tshark")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst postrm prerm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_VERBATIM_VARIABLES ON)
include(CPack)
