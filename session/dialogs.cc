#include "session/dialogs.h"

#include "diameter/stack/settings.h"

namespace rwgate::session {

Dialog& Dialogs::add(std::shared_ptr<Dialog> dialog) {
  Dialog& added = *dialog;
  by_id_.emplace(added.id, std::move(dialog));
  by_class_.add(added);
  if (added.pdpe) {
    set_pdpe(added, diameter::Party(*added.pdpe), added.peer);
  }
  if (const Instant next = added.timers.next_due(); next != kNever) {
    by_timer_.emplace(next, &added);
  }
  touch(added);
  return added;
}

void Dialogs::remove(Dialog& dialog) {
  const auto keep_alive = dialog.shared_from_this();
  by_class_.remove(dialog);
  by_class_.note_end(dialog);
  set_subscriber(dialog, {});
  by_timer_.erase({dialog.timers.next_due(), &dialog});
  by_id_.erase(dialog.id);
  dialog.is_open = false;
  touch(dialog);
}

Dialog* Dialogs::find(std::string_view id) const {
  Dialog* const dialog = first_from(id);
  return dialog != nullptr && dialog->id == id ? dialog : nullptr;
}

Dialog* Dialogs::find(std::uint32_t application, std::string_view id) const {
  Dialog* const dialog = find(id);
  return dialog != nullptr && dialog->application == application ? dialog : nullptr;
}

Dialog* Dialogs::first_from(std::string_view id) const {
  const auto found = by_id_.lower_bound(id);
  return found == by_id_.end() ? nullptr : found->second.get();
}

Dialog* Dialogs::find_by_address(const net::Address& address) const {
  Dialog* pushed = nullptr;
  for (const auto& [shape, users] : prefix_lengths_) {
    if (shape.first != address.family) {
      continue;
    }
    const net::Prefix prefix(address, shape.second);
    const auto claim = by_subscriber_.lower_bound({prefix, false, nullptr});
    if (claim != by_subscriber_.end() && claim->prefix == prefix) {
      if (!claim->is_pushed) {
        return claim->dialog;
      }
      pushed = claim->dialog;
    }
  }
  return pushed;
}

void Dialogs::set_classes(Dialog& dialog, std::vector<std::string> classes, bool stateless) {
  by_class_.remove(dialog);
  dialog.classes = std::move(classes);
  dialog.stateless = stateless;
  by_class_.add(dialog);
}

void Dialogs::set_subscriber(Dialog& dialog, const policy::Subscriber& subscriber) {
  for (const net::Family family : net::kFamilies) {
    if (const auto& old = dialog.subscriber.of(family)) {
      by_subscriber_.erase({*old, !dialog.pull, &dialog});
      if (--prefix_lengths_[{family, old->length()}] == 0) {
        prefix_lengths_.erase({family, old->length()});
      }
    }
    if (const auto& prefix = subscriber.of(family)) {
      by_subscriber_.insert({*prefix, !dialog.pull, &dialog});
      ++prefix_lengths_[{family, prefix->length()}];
    }
  }
  dialog.subscriber = subscriber;
}

// There are few PD-PEs and many sessions, so those in a row share one copy of the names.
void Dialogs::set_pdpe(Dialog& dialog, const diameter::Party& party, std::size_t peer) {
  if (!last_party_ || *last_party_ != party) {
    last_party_ = dialog.pdpe && *dialog.pdpe == party ? dialog.pdpe
                                                       : std::make_shared<diameter::Party>(party);
  }
  dialog.pdpe = last_party_;
  static_assert(diameter::kMaxPeers <= kNoPeer);
  dialog.peer = static_cast<std::uint16_t>(peer);
  peers_in_use_.insert(peer);
}

void Dialogs::set_timer(Dialog& dialog, Timer timer, Instant due) {
  if (timer != Timer::kIdle) {
    touch(dialog);  // Idleness counts from a start, so that timer is not kept.
  }
  by_timer_.erase({dialog.timers.next_due(), &dialog});
  dialog.timers.set(timer, due);
  if (const Instant next = dialog.timers.next_due(); next != kNever) {
    by_timer_.emplace(next, &dialog);
  }
}

Instant Dialogs::next_due() const {
  return by_timer_.empty() ? kNever : by_timer_.begin()->first;
}

std::optional<std::pair<Dialog*, Timer>> Dialogs::take_due(Instant now) {
  if (next_due() > now) {
    return std::nullopt;
  }
  Dialog* const dialog = by_timer_.begin()->second;
  const Timer timer = dialog->timers.first();
  set_timer(*dialog, timer, kNever);
  return std::pair(dialog, timer);
}

}  // namespace rwgate::session
