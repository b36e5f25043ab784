// What a Diameter application adds to the sessions that all applications share: its messages, and
// its procedures. It registers with Agent::add(), and changes sessions only through Sessions.
//
// Saving, restoring, undoing, expiry, usage, retries and failover then come without its help.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "session/owed_request.h"

namespace rwgate::session {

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
  [[nodiscard]] virtual diameter::Result result_for_full_store() const = 0;

  // The requests that tell `report`, which may be none. One of them should be `request` itself.
  [[nodiscard]] virtual std::vector<OwedRequest> requests_for(const Dialog& dialog,
                                                              const Report& report,
                                                              OwedRequest request) const = 0;
  [[nodiscard]] virtual diameter::Message compose(const Dialog& dialog, const OwedRequest& request,
                                                  const Delivery& delivery) const = 0;
  // Returns what its waiters are to hear. The session may have ended meanwhile.
  virtual Outcome::Kind on_finished(const FinishedRequest& finished, Instant now) = 0;

  // Any timer but those of expiry and usage.
  virtual void on_timer(Dialog& dialog, Timer timer, Instant now) = 0;
  virtual void on_restored(Dialog& dialog, Instant now) = 0;
  // The operator ends the session.
  virtual void release(Dialog& dialog, Instant now) = 0;
};

class Applications {
 public:
  void add(Application& application) { all_.push_back(&application); }

  // Null if there is none.
  [[nodiscard]] Application* find(std::uint32_t id) const {
    const auto found = std::ranges::find(all_, id, &Application::id);
    return found == all_.end() ? nullptr : *found;
  }
  [[nodiscard]] Application& of(const Dialog& dialog) const { return *find(dialog.application); }

 private:
  std::vector<Application*> all_;
};

}  // namespace rwgate::session
