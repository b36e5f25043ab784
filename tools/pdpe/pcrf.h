// The PCRF of Gx. It gives every session the same plan and the same quota.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tools/pdpe/role.h"

namespace rwgate::pdpe {

// A CCR, as far as a step can ask for it.
struct Ccr {
  std::string session_id;
  diameter::RequestType type{};
  bool is_gx = false;
  std::vector<std::uint32_t> events;
  std::optional<std::uint64_t> quota_used;  // By the session so far, if this CCR added to it.
  bool exhausts_quota = false;
};

class Pcrf final : public Role {
 public:
  explicit Pcrf(const Scenario& scenario) : plan_(scenario.plan), quota_(scenario.quota) {}

  // Throws if no session has the request's name.
  diameter::AvpWriter compose(const Send& request, const Parties& parties) override;
  // A CCR whose number the session has seen gets the same answer again, and changes nothing.
  diameter::Reply reply_to(const diameter::Message& request) override;

  // The request that was answered last. Empty if that was a repeat, or was refused.
  [[nodiscard]] const std::optional<Ccr>& last_served() const { return last_served_; }

  void name_session(const std::string& name, const std::string& id) { ids_[name] = id; }
  [[nodiscard]] std::optional<std::string> id_of(const std::string& name) const;

 private:
  struct Session {
    std::map<std::uint32_t, diameter::Reply> replies;  // By CC-Request-Number.
    std::map<std::string, UsageGrant> grants;          // The keys that are being monitored.
    std::optional<std::chrono::seconds> revalidation;
    std::uint64_t quota_used = 0;
    bool is_throttled = false;

    void tell(diameter::AvpWriter& writer, const GxPolicy& given);
  };

  // These return the policy for the answer.
  GxPolicy serve(Session& session, Ccr& ccr, diameter::Avps avps) const;
  GxPolicy serve_update(Session& session, Ccr& ccr, diameter::Avps avps) const;

  void count_usage(Session& session, Ccr& ccr, diameter::Avps avps) const;
  [[nodiscard]] UsageGrant next_slice(const Session& session) const;

  GxPolicy plan_;
  std::optional<Quota> quota_;
  std::map<std::string, Session> sessions_;  // By Session-Id. Ended ones stay, to answer repeats.
  std::map<std::string, std::string> ids_;   // By the scenario's name for the session.
  std::optional<Ccr> last_served_;
};

}  // namespace rwgate::pdpe
