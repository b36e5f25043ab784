// The sessions of all five interfaces, for what concerns them alike: finding those of a line or a
// subscriber, ending them on its behalf, and remembering those that the gateway has ended.
#pragma once

#include <absl/container/btree_set.h>

#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "reservation/state.h"
#include "session/agent.h"

namespace rwgate::reservation {

class Reservations {
 public:
  enum class End : std::uint8_t { kUntold, kTold };

  // The sessions of the subscriber, or without one those of the line.
  struct Selection {
    policy::Subscriber subscriber;
    std::optional<std::string> line;
    std::set<std::string> within;  // Unless it is empty, only sessions on these lines.
  };

  explicit Reservations(session::Agent& agent) : agent_(agent) {}

  void index(session::Dialog& dialog, const std::optional<std::string>& line);
  // False if it was not there.
  bool unindex(session::Dialog& dialog, const std::optional<std::string>& line);

  void detach(const Selection& selection, net::Instant now);
  void end_flows(std::span<const policy::Filter> filters, const Selection& selection,
                 net::Instant now);

  // A client that has missed the end would otherwise open an empty session with its refresh. `name`
  // is the Session-Id, or the Class of a stateless session.
  void remember_end(const session::Dialog& dialog, std::string_view name, End end,
                    net::Instant now);
  [[nodiscard]] std::optional<End> end_of(std::uint32_t application, std::string_view name) const;
  void forget_end(std::uint32_t application, std::string_view name);

 private:
  [[nodiscard]] std::vector<std::shared_ptr<session::Dialog>> find(
      const Selection& selection) const;

  session::Agent& agent_;
  absl::btree_set<std::pair<std::size_t, session::Dialog*>> by_line_;  // By the name's hash.
};

}  // namespace rwgate::reservation
