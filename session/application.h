// What a Diameter application adds to the sessions that all applications share: its messages, and
// its procedures. It registers with Agent::add(), and changes sessions only through Sessions.
//
// Saving, restoring, undoing, expiry, usage, retries and failover then come without its help.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "session/owed_request.h"

namespace rwgate::policy {
struct Effects;
}  // namespace rwgate::policy

namespace rwgate::session {

// What has happened to a subscriber's flows, for applications other than their own.
struct FlowEvent {
  Trigger kind;  // kReleaseOfFlows for a pre-emption, kDetachment or kEndOfLifetime.
  policy::Subscriber subscriber;
  std::optional<std::string> line;
  std::vector<policy::Filter> filters;  // Of what was pre-empted.
};

class Application {
 public:
  Application() = default;
  Application(const Application&) = delete;
  Application& operator=(const Application&) = delete;
  virtual ~Application() = default;

  [[nodiscard]] virtual std::uint32_t id() const = 0;

  // The answer. Empty to answer later: the request then comes again after each batch of messages
  // and each tick, until it has waited so long that it is refused as busy.
  virtual std::optional<diameter::Message> on_request(const diameter::Message& request,
                                                      std::size_t peer, Instant now) = 0;
  [[nodiscard]] virtual diameter::Message refuse(const diameter::Message& request,
                                                 diameter::Result result,
                                                 std::string reason) const = 0;
  [[nodiscard]] virtual diameter::Result result_for_full_store(
      const diameter::Message& request) const = 0;

  virtual void on_event(const FlowEvent& /*event*/, Instant /*now*/) {}
  // At a start, and after an undo. It comes before the sessions are back.
  virtual void on_values_restored() {}
  // At a start, once the sessions are back, if the store may lack its last commits.
  virtual void on_possible_loss() {}
  // Several times a second.
  virtual void on_tick(Instant /*now*/) {}
  // At a clean stop, after the last packet. What it changes is still saved.
  virtual void on_stop() {}
};

// One that has sessions.
class SessionApplication : public Application {
 public:
  // The requests that tell `report`, which may be none. If `request` has waiters, one must be it.
  [[nodiscard]] virtual std::vector<OwedRequest> requests_for(const Dialog& dialog,
                                                              const Report& report,
                                                              OwedRequest request) const = 0;
  [[nodiscard]] virtual diameter::Message compose(const Dialog& dialog, const OwedRequest& request,
                                                  const Delivery& delivery) const = 0;
  // Returns what its waiters are to hear. The session may have ended meanwhile.
  virtual Outcome::Kind on_finished(const FinishedRequest& /*finished*/, Instant /*now*/) {
    return Outcome::Kind::kEnded;
  }

  // Any timer but those of expiry and usage.
  virtual void on_timer(Dialog& dialog, Timer timer, Instant now) = 0;
  virtual void on_restored(Dialog& dialog, Instant now) = 0;
  // The operator ends the session.
  virtual void release(Dialog& dialog, Instant now) = 0;

  // Right after any change to its rules, when the enforcer still has the counters of those that
  // ended. It must change no session.
  virtual void on_rules_changed(Dialog& /*dialog*/, const policy::Effects& /*effects*/,
                                Instant /*now*/) {}

  // Its last request is queued, and its timers still stand. There is a cause if the gateway ended
  // it.
  virtual void on_ended(Dialog& /*dialog*/, std::optional<TerminationCause> /*cause*/,
                        Instant /*now*/) {}
};

class Applications {
 public:
  void add(Application& application) { all_.push_back(&application); }
  void add(SessionApplication& application) {
    all_.push_back(&application);
    with_sessions_.emplace(application.id(), &application);
  }

  // Null if there is none.
  [[nodiscard]] Application* find(std::uint32_t id) const {
    const auto found = std::ranges::find(all_, id, &Application::id);
    return found == all_.end() ? nullptr : *found;
  }
  [[nodiscard]] bool has_sessions(std::uint32_t id) const { return with_sessions_.contains(id); }
  [[nodiscard]] SessionApplication& of(const Dialog& dialog) const {
    return *with_sessions_.at(dialog.application);
  }

  void for_each(auto hook, const auto&... arguments) const {
    for (Application* const application : all_) {
      (application->*hook)(arguments...);
    }
  }

 private:
  std::vector<Application*> all_;
  std::map<std::uint32_t, SessionApplication*> with_sessions_;
};

}  // namespace rwgate::session
