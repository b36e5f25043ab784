#include "dataplane/port_status.h"

#include <utility>

namespace rwgate::dataplane {

Losses& Losses::operator+=(const Losses& more) {
  overruns += more.overruns;
  receive_errors += more.receive_errors;
  transmit_errors += more.transmit_errors;
  for (const auto& [name, count] : more.by_driver) {
    by_driver[name] += count;
  }
  return *this;
}

Losses Losses::since(Losses& earlier) const {
  const auto growth = [](std::uint64_t now, std::uint64_t& before) {
    const std::uint64_t old = std::exchange(before, now);
    return now >= old ? now - old : now;
  };
  Losses added{growth(overruns, earlier.overruns), growth(receive_errors, earlier.receive_errors),
               growth(transmit_errors, earlier.transmit_errors)};
  for (const auto& [name, count] : by_driver) {
    if (const std::uint64_t more = growth(count, earlier.by_driver[name]); more != 0) {
      added.by_driver[name] = more;
    }
  }
  return added;
}

}  // namespace rwgate::dataplane
