#include "agent/host/nic_claims.h"

#include <fcntl.h>
#include <sys/file.h>

#include <cerrno>
#include <chrono>
#include <thread>

#include "os/log.h"
#include "os/pci_device.h"

namespace rwgate::agent {
namespace {

// Nothing if another has it. A NIC that is missing is claimed, and its opening says what is wrong.
std::optional<os::Descriptor> try_to_claim(const os::PciDevice& nic, int lock) {
  os::Descriptor folder(open(nic.folder().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (flock(folder.get(), lock | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    return std::nullopt;
  }
  return folder;
}

}  // namespace

NicClaims claim_nics_for_daemon(const dataplane::Settings& settings) {
  // Any user can take such a lock, and must not be able to keep the gateway down.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  NicClaims claims;
  for (const dataplane::PortSettings& port : settings.ports()) {
    for (const std::string& device : port.pci_devices()) {
      const os::PciDevice nic(dataplane::name_of_device(device));
      auto claim = try_to_claim(nic, LOCK_SH);
      if (!claim) {
        log::info("waiting for a check to finish with {}", nic.address());
      }
      for (; !claim && std::chrono::steady_clock::now() < deadline;
           claim = try_to_claim(nic, LOCK_SH)) {
        std::this_thread::sleep_for(std::chrono::milliseconds(100));
      }
      if (claim) {
        claims.push_back(std::move(*claim));
      }
    }
  }
  return claims;
}

std::optional<NicClaims> claim_nics_for_check(const dataplane::PortSettings& port,
                                              const std::string& root) {
  NicClaims claims;
  for (const std::string& device : port.pci_devices()) {
    const os::PciDevice nic(dataplane::name_of_device(device), root);
    auto claim = try_to_claim(nic, LOCK_EX);
    if (!claim || nic.is_open_in_a_process()) {
      return std::nullopt;
    }
    claims.push_back(std::move(*claim));
  }
  return claims;
}

}  // namespace rwgate::agent
