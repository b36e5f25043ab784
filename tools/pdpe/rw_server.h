// The PD-PE of Rw.
#pragma once

#include <utility>

#include "tools/pdpe/role.h"

namespace rwgate::pdpe {

class RwServer final : public Role {
 public:
  explicit RwServer(Policy pull) : pull_(std::move(pull)) {}

  diameter::AvpWriter compose(const Send& request, const Parties& parties) override;
  // Every CCR succeeds, and an initial one gets the scenario's policy.
  diameter::Reply reply_to(const diameter::Message& request) override;

 private:
  Policy pull_;
};

}  // namespace rwgate::pdpe
