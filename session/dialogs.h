// The open dialogs, by id, by Class, by subscriber and by their next timer. The indexed fields
// change only through this class. Everything costs O(log n).
#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string_view>
#include <utility>
#include <vector>

#include "session/changes.h"
#include "session/class_index.h"

namespace rwgate::session {

class Dialogs {
 public:
  explicit Dialogs(Changes& changes) : changes_(changes) {}

  // Indexes what it has so far.
  Dialog& add(std::shared_ptr<Dialog> dialog);
  void remove(Dialog& dialog);

  // These return null if there is none.
  [[nodiscard]] Dialog* find(std::string_view id) const;
  [[nodiscard]] Dialog* find(std::uint32_t application, std::string_view id) const;
  [[nodiscard]] Dialog* first_from(std::string_view id) const;  // In the order of ids.
  // Whose subscriber has the address. A pull session comes before a pushed one.
  [[nodiscard]] Dialog* find_by_address(std::uint32_t application,
                                        const net::Address& address) const;
  // Of any application: by the subscriber's address, else by the user's name.
  [[nodiscard]] Dialog* find_pulled(const policy::Subscriber& subscriber,
                                    std::optional<std::string_view> user) const;
  // All whose subscriber has an address in common with this one.
  [[nodiscard]] std::vector<std::shared_ptr<Dialog>> all_of(
      const policy::Subscriber& subscriber) const;

  [[nodiscard]] const ClassIndex& by_class() const { return by_class_; }
  // Every peer that has had a session, and kNoPeer.
  [[nodiscard]] const std::set<std::size_t>& peers_in_use() const { return peers_in_use_; }

  void set_classes(Dialog& dialog, std::vector<std::string> classes, bool stateless);
  void set_subscriber(Dialog& dialog, const policy::Subscriber& subscriber);
  void set_application(Dialog& dialog, std::uint32_t application);  // While it owes no request.
  void merge_attributes(Dialog& pulled, const diameter::Attributes& update);
  void set_pdpe(Dialog& dialog, const diameter::Party& party, std::size_t peer);
  void set_timer(Dialog& dialog, Timer timer, Instant due);

  [[nodiscard]] Instant next_due() const;
  // Clears the timer that it returns.
  std::optional<std::pair<Dialog*, Timer>> take_due(Instant now);

  // For a change to any other field.
  void touch(Dialog& dialog) { changes_.touch(dialog); }

 private:
  struct Claim {
    net::Prefix prefix;
    bool is_pushed;
    std::uint32_t application;
    Dialog* dialog;

    auto operator<=>(const Claim&) const = default;  // NOLINT(*-bool-conversion): generated code
  };

  [[nodiscard]] Dialog* find_claim(const net::Address& address, bool is_pushed,
                                   std::optional<std::uint32_t> application) const;
  static std::optional<std::pair<std::size_t, Dialog*>> user_entry_of(Dialog& dialog);

  Changes& changes_;
  absl::btree_map<std::string_view, std::shared_ptr<Dialog>> by_id_;
  ClassIndex by_class_;
  absl::btree_set<Claim> by_subscriber_;
  std::map<std::pair<net::Family, unsigned>, std::size_t> prefix_lengths_;  // In use there.
  absl::btree_set<std::pair<std::size_t, Dialog*>> pulled_by_user_;         // By the name's hash.
  absl::btree_set<std::pair<Instant, Dialog*>> by_timer_;
  std::set<std::size_t> peers_in_use_{kNoPeer};
  std::shared_ptr<const diameter::Party> last_party_;
};

}  // namespace rwgate::session
