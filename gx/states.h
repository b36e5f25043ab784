// What Gx keeps for a session beside its rules. It is stored as part of the dialog, and so is saved
// and undone together with the requests that it causes.
#pragma once

#include <map>
#include <optional>

#include "gx/monitors.h"
#include "gx/schedule.h"
#include "session/dialogs.h"

namespace rwgate::gx {

struct State {
  Schedule schedule;
  Monitors monitors;
  std::optional<WallTime> revalidation;
  bool has_revalidated = false;  // For that time.
  net::Instant saved_at;

  // A PCRF whose clock is behind ours may give a time that has passed in every answer. After a
  // revalidation, such a time counts as `pause` from now.
  void set_revalidation(WallTime given, WallTime now, WallTime pause);

  // As it was last saved.
  static State of(const session::Dialog& dialog);
};

// Most sessions have none.
class States {
 public:
  explicit States(session::Dialogs& dialogs) : dialogs_(dialogs) {}

  // Null if it has none.
  [[nodiscard]] const State* find(const session::Dialog& dialog) const;
  State* find(const session::Dialog& dialog);
  State& open(session::Dialog& dialog);
  void erase(session::Dialog& dialog) { states_.erase(&dialog); }

  // After each change. A state that holds nothing goes.
  void save(session::Dialog& dialog, net::Instant now);

  [[nodiscard]] std::vector<session::Dialog*> dialogs() const;

 private:
  session::Dialogs& dialogs_;
  std::map<session::Dialog*, State, std::less<>> states_;
};

}  // namespace rwgate::gx
