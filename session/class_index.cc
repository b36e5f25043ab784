#include "session/class_index.h"

#include <absl/hash/hash.h>

#include <algorithm>

namespace rwgate::session {
namespace {

constexpr std::size_t kMostEnded = 65'536;

std::size_t hash_of(std::uint32_t application, ClassIndex::Classes classes) {
  std::size_t hash = application;
  for (const std::string& value : classes) {
    hash = absl::HashOf(hash, value);
  }
  return hash;
}

}  // namespace

bool ClassIndex::Order::operator()(const Key& left, const Key& right) const {
  if (left.application != right.application) {
    return left.application < right.application;
  }
  const auto order = std::lexicographical_compare_three_way(
      left.classes.begin(), left.classes.end(), right.classes.begin(), right.classes.end());
  return std::is_eq(order) ? left.charging_id < right.charging_id : std::is_lt(order);
}

void ClassIndex::add(Dialog& dialog) {
  if (dialog.stateless) {
    dialogs_.insert(&dialog);
    newest_ = std::max(newest_, dialog.charging_id);
  }
}

void ClassIndex::remove(Dialog& dialog) {
  if (dialog.stateless) {
    dialogs_.erase(&dialog);
  }
}

void ClassIndex::note_end(const Dialog& dialog) {
  if (!dialog.stateless ||
      match(dialog.application, Classes(dialog.classes).first(1), false).first == nullptr) {
    return;
  }
  const std::size_t hash = hash_of(dialog.application, dialog.classes);
  if (ended_.insert_or_assign(hash, newest_).second) {
    ended_in_order_.push_back(hash);
  }
  if (ended_in_order_.size() > kMostEnded) {
    ended_.erase(ended_in_order_.front());
    ended_in_order_.pop_front();
  }
}

// Lists that begin alike lie side by side, the shortest first.
ClassIndex::Match ClassIndex::match(std::uint32_t application, Classes classes,
                                    bool is_whole) const {
  const auto fits = [&](auto place) {
    if (place == dialogs_.end() || (*place)->application != application) {
      return false;
    }
    const Classes own = (*place)->classes;
    return std::ranges::equal(is_whole ? own : own.first(1), classes);
  };
  const auto first = dialogs_.lower_bound(Key(application, classes));
  return fits(first) ? Match{*first, fits(std::next(first))} : Match{};
}

Dialog* ClassIndex::find_exactly(std::uint32_t application, Classes classes) const {
  const Match whole = match(application, classes, true);
  return whole.is_ambiguous ? nullptr : whole.first;
}

Dialog* ClassIndex::find(std::uint32_t application, Classes classes) const {
  if (Dialog* const dialog = find_exactly(application, classes)) {
    return dialog;
  }
  const auto [dialog, is_ambiguous] = match(application, classes.first(1), false);
  if (dialog == nullptr || is_ambiguous) {
    return nullptr;
  }
  const auto ended = ended_.find(hash_of(application, classes));
  return ended != ended_.end() && dialog->charging_id <= ended->second ? nullptr : dialog;
}

}  // namespace rwgate::session
