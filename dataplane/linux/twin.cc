#include "dataplane/linux/twin.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <cstring>

#include "net/text.h"

namespace rwgate::dataplane {
namespace {

ifreq request_for(const std::string& name) {
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  return request;
}

os::Descriptor attach(const std::string& name) {
  os::Descriptor tap(os::checked(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC),
                                 "routed mode needs /dev/net/tun"));
  ifreq request = request_for(name);
  request.ifr_flags = IFF_TAP | IFF_NO_PI;
  os::checked(ioctl(tap.get(), TUNSETIFF, &request),
              fmt::format("cannot open twin {} (it takes CAP_NET_ADMIN, and a name that no other "
                          "device or instance has)",
                          net::quote(name)));
  return tap;
}

}  // namespace

Twin::Twin(const std::string& name, const net::MacAddress& mac, std::uint32_t mtu) {
  const bool is_new = if_nametoindex(name.c_str()) == 0;
  tap_ = attach(name);
  const std::string failure = fmt::format("cannot set up twin {}", net::quote(name));
  const os::Descriptor control(
      os::checked(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), "socket"));
  ifreq request = request_for(name);
  const auto ask = [&](unsigned long what) {
    os::checked(ioctl(control.get(), what, &request), failure);
  };
  // Setting it would flush the neighbours, even to the same value.
  ask(SIOCGIFHWADDR);
  if (std::memcmp(request.ifr_hwaddr.sa_data, mac.data(), mac.size()) != 0) {
    std::memcpy(request.ifr_hwaddr.sa_data, mac.data(), mac.size());
    ask(SIOCSIFHWADDR);
  }
  if (is_new) {
    request.ifr_mtu = static_cast<int>(mtu);
    ask(SIOCSIFMTU);
    ask(SIOCGIFFLAGS);
    request.ifr_flags |= IFF_UP;
    ask(SIOCSIFFLAGS);
  }
  os::checked(ioctl(tap_.get(), TUNSETPERSIST, 1), failure);
}

void Twin::remove(const std::string& name) {
  if (if_nametoindex(name.c_str()) != 0) {
    os::checked(ioctl(attach(name).get(), TUNSETPERSIST, 0),
                fmt::format("cannot remove twin {}", net::quote(name)));
  }
}

void Twin::set_carrier(bool is_on) {
  if (std::exchange(has_carrier_, is_on) != is_on) {
    int value = is_on ? 1 : 0;
    ioctl(tap_.get(), TUNSETCARRIER, &value);
  }
}

}  // namespace rwgate::dataplane
