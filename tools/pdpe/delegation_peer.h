// The other node of Rr's delegated model, in either role. It has no sessions of its own, so only a
// resource's total limits what it grants.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "tools/pdpe/role.h"

namespace rwgate::pdpe {

class DelegationPeer final : public Role {
 public:
  // One request at a time.
  diameter::AvpWriter compose(const Send& request, const Parties& parties) override;
  void on_answer(const diameter::Message& answer) override;
  diameter::Reply reply_to(const diameter::Message& request) override;

 private:
  struct Grant {
    reservation::Amounts granted{};
    reservation::Amounts total{};
  };

  // Each returns the result, and fills in the answer's amounts.
  diameter::Result serve(const diameter::Message& request, reservation::Bandwidths& answer);
  static diameter::Result negotiate(Grant& grant, const reservation::Bandwidths& asked,
                                    reservation::Bandwidths& answer);

  std::map<std::string, Grant> grants_;  // By Network-Resource-Id.
  std::optional<Send> open_;
  std::uint64_t requests_ = 0;
};

}  // namespace rwgate::pdpe
