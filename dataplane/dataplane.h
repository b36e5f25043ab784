// The data plane as the agent sees it. It forwards from construction to destruction, and with no
// rules that is link control alone. All calls come from the control thread.
#pragma once

#include <memory>

#include "dataplane/mailbox.h"
#include "dataplane/settings.h"
#include "dataplane/statistics.h"
#include "policy/enforcer.h"

namespace rwgate::dataplane {

class Dataplane {
 public:
  explicit Dataplane(const Settings& settings);
  Dataplane(const Dataplane&) = delete;
  Dataplane& operator=(const Dataplane&) = delete;
  ~Dataplane();

  policy::Enforcer& enforcer();

  // The larger of the two ports'.
  [[nodiscard]] policy::Octets mtu() const;

  // Of the port on which `direction` enters.
  [[nodiscard]] bool link_is_up(policy::Direction direction) const;
  Statistics statistics(policy::Direction direction);

  Mailbox<Stranger>& strangers();
  Mailbox<Latched>& latches();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace rwgate::dataplane
