// Finds stateless sessions by their Class AVPs.
#pragma once

#include <absl/container/btree_set.h>

#include <cstdint>
#include <deque>
#include <map>
#include <span>
#include <string>

#include "session/dialog.h"

namespace rwgate::session {

class ClassIndex {
 public:
  using Classes = std::span<const std::string>;

  // A dialog's Classes may not change between these two.
  void add(Dialog& dialog);
  void remove(Dialog& dialog);
  // After remove(), if the session has ended.
  void note_end(const Dialog& dialog);

  // These return null unless exactly one session fits. `classes` is not empty.
  [[nodiscard]] Dialog* find_exactly(std::uint32_t application, Classes classes) const;
  // By the whole list, else by the first alone.
  [[nodiscard]] Dialog* find(std::uint32_t application, Classes classes) const;

 private:
  struct Key {
    // NOLINTNEXTLINE(*-explicit-*): the tree compares dialogs with keys
    Key(const Dialog* dialog) : Key(dialog->application, dialog->classes, dialog->charging_id) {}
    Key(std::uint32_t its_application, Classes its_classes, std::uint64_t its_id = 0)
        : application(its_application), classes(its_classes), charging_id(its_id) {}

    std::uint32_t application;
    Classes classes;
    std::uint64_t charging_id;
  };

  struct Order {
    using is_transparent = void;
    bool operator()(const Key& left, const Key& right) const;
  };

  struct Match {
    Dialog* first = nullptr;
    bool is_ambiguous = false;
  };

  [[nodiscard]] Match match(std::uint32_t application, Classes classes, bool is_whole) const;

  absl::btree_set<Dialog*, Order> dialogs_;
  std::uint64_t newest_ = 0;  // The highest charging id so far.
  // A late request for a session that has ended must not reach one that ran beside it under the
  // same first Class. So for a hash of each such list, this has the newest charging id at its end.
  std::map<std::size_t, std::uint64_t> ended_;
  std::deque<std::size_t> ended_in_order_;
};

}  // namespace rwgate::session
