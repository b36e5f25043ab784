// Sets up a port's devices by the start's own code, and closes them again without starting them.
// So no frame moves, but a NIC is reset: it must be nobody else's.
#pragma once

#include <string>
#include <tl/expected.hpp>

#include "dataplane/settings.h"

namespace rwgate::dataplane {

// False where merely opening the device would act on something else: AF_XDP takes an interface's
// frames, net_pcap empties a file, net_tap makes an interface, and so on.
bool has_harmless_trial(const PortSettings& port);

// It needs an Eal. An error is what the start would fail with. A value is the trouble that the
// port would start with, and is mostly empty.
tl::expected<std::string, std::string> try_port(const PortSettings& port, const Settings& settings);

}  // namespace rwgate::dataplane
