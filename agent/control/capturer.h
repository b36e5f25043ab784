// The one capture that may run. It ends by itself once nobody reads it.
#pragma once

#include <string>

#include "dataplane/dataplane.h"
#include "session/settings.h"

namespace rwgate::agent {

class Capturer {
 public:
  struct Subject {
    std::string session;
    std::optional<policy::CapId> cap;
  };

  explicit Capturer(dataplane::Dataplane& dataplane) : dataplane_(dataplane) {}

  // Returns its number.
  std::uint64_t start(const dataplane::CaptureFilter& filter, std::string session,
                      net::Instant now) {
    capture_ = dataplane_.capture(filter);
    subject_ = {std::move(session), filter.session};
    last_read_ = now;
    return ++number_;
  }

  // Null if that one has ended.
  const dataplane::Capture* keep_alive(std::uint64_t number, net::Instant now) {
    last_read_ = number == number_ ? now : last_read_;
    return number == number_ ? capture_ : nullptr;
  }

  void stop() { capture_ = dataplane_.capture(std::nullopt); }

  void expire(net::Instant now) {
    if (is_on() && now - last_read_ > kPatience) {
      stop();
    }
  }

  [[nodiscard]] bool is_on() const { return capture_ != nullptr; }
  [[nodiscard]] const Subject& subject() const { return subject_; }

 private:
  static constexpr auto kPatience = std::chrono::seconds(3);

  dataplane::Dataplane& dataplane_;
  const dataplane::Capture* capture_ = nullptr;
  Subject subject_;
  std::uint64_t number_ = 0;
  net::Instant last_read_;
};

}  // namespace rwgate::agent
