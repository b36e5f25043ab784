// The real agent for the length of one input, with a PD-PE that the target plays.
#pragma once

#include <deque>

#include "gx/application.h"
#include "pcc/leases.h"
#include "reservation/service.h"
#include "rw/application.h"

namespace rwgate::fuzz {

class Stage final : public diameter::Peers, private session::Recorder {
 public:
  // `table` outlives it, since tables are slow to make.
  Stage(policy::SessionTable& table, policy::Enforcer& enforcer,
        reservation::Settings reserving = {});
  // Releases every session, and requires that this frees all.
  ~Stage() override;

  // These require that what the agent sends is well-formed.
  void ask(const diameter::Message& request);
  void answer(const diameter::Message& cca);  // To our oldest request, if there is one.
  void grant_all(const std::string& avps);
  void wait(std::chrono::seconds time = {});

  // Requires that each record of the present state reads back as it was written.
  void check_records();

  [[nodiscard]] std::vector<diameter::PeerStatus> status() const override;

  net::Instant now{std::chrono::hours(1)};
  std::uint32_t pull_application = diameter::kRwApplication;
  session::Agent agent;
  pcc::Pull pull{agent};
  pcc::Leases leases{agent.dialogs(), pull};
  rw::Application rw{agent, pull};
  gx::Application gx{{}, agent, pull, [this] {
                       return std::chrono::system_clock::time_point(now.time_since_epoch());
                     }};
  reservation::Service reservations;

 private:
  void send(const diameter::Message& request, std::size_t peer, std::uint64_t token,
            std::chrono::milliseconds timeout) override;
  void write(const session::Dialog& /*dialog*/, const policy::UsageRecord& /*record*/) override {}
  void write(const session::Dialog& /*dialog*/, const policy::PortEvent& /*event*/,
             net::Instant /*now*/) override {}

  policy::Enforcer& enforcer_;
  std::deque<std::uint64_t> tokens_;
};

// The AVPs of a CCA with success.
std::string cca_with(const std::string& avps);

}  // namespace rwgate::fuzz
