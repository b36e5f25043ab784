#include "reservation/service.h"

namespace rwgate::reservation {

Service::Service(Settings settings, session::Agent& agent)
    : settings_(std::move(settings)),
      reservations_(agent),
      delegation_(settings_.resources, agent, reservations_) {
  for (const Interface* const interface : kInterfaces) {
    servers_.emplace_back(*interface, settings_, agent, reservations_);
  }
}

std::uint64_t Service::mended_filters() const {
  std::uint64_t count = 0;
  for (const Server& server : servers_) {
    count += server.mended_filters();
  }
  return count;
}

}  // namespace rwgate::reservation
