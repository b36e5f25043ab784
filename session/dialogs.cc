#include "session/dialogs.h"

#include "diameter/stack/settings.h"

namespace rwgate::session {

Dialog& Dialogs::add(std::shared_ptr<Dialog> dialog) {
  Dialog& added = *dialog;
  by_id_.emplace(added.id, std::move(dialog));
  by_class_.add(added);
  if (const auto entry = user_entry_of(added)) {
    pulled_by_user_.insert(*entry);
  }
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
  if (const auto entry = user_entry_of(dialog)) {
    pulled_by_user_.erase(*entry);
  }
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

// The widest pull session, or the narrowest pushed one.
Dialog* Dialogs::find_claim(const net::Address& address, bool is_pushed,
                            std::optional<std::uint32_t> application) const {
  Dialog* found = nullptr;
  for (const auto& [shape, users] : prefix_lengths_) {
    if (shape.first != address.family || (found != nullptr && !is_pushed)) {
      continue;
    }
    const net::Prefix prefix(address, shape.second);
    const auto claim =
        by_subscriber_.lower_bound({prefix, is_pushed, application.value_or(0), nullptr});
    if (claim != by_subscriber_.end() && claim->prefix == prefix && claim->is_pushed == is_pushed &&
        claim->application == application.value_or(claim->application)) {
      found = claim->dialog;
    }
  }
  return found;
}

Dialog* Dialogs::find_by_address(std::uint32_t application, const net::Address& address) const {
  Dialog* const pulled = find_claim(address, false, application);
  return pulled != nullptr ? pulled : find_claim(address, true, application);
}

Dialog* Dialogs::find_pulled(const policy::Subscriber& subscriber,
                             std::optional<std::string_view> user) const {
  for (const net::Family family : net::kFamilies) {
    const auto& prefix = subscriber.of(family);
    if (Dialog* const found = prefix ? find_claim(prefix->first(), false, {}) : nullptr) {
      return found;
    }
  }
  if (!user) {
    return nullptr;
  }
  const std::size_t hash = std::hash<std::string_view>()(*user);
  for (auto next = pulled_by_user_.lower_bound({hash, nullptr});
       next != pulled_by_user_.end() && next->first == hash; ++next) {
    if (next->second->user_name() == user) {
      return next->second;
    }
  }
  return nullptr;
}

std::vector<std::shared_ptr<Dialog>> Dialogs::all_of(const policy::Subscriber& subscriber) const {
  std::map<std::uint64_t, Dialog*> found;  // The oldest first, and each once.
  const auto add_from = [&](const net::Prefix& first, auto belongs) {
    for (auto next = by_subscriber_.lower_bound({first, false, 0, nullptr});
         next != by_subscriber_.end() && belongs(next->prefix); ++next) {
      found.emplace(next->dialog->charging_id, next->dialog);
    }
  };
  for (const auto& [shape, users] : prefix_lengths_) {
    const auto& own = subscriber.of(shape.first);
    if (own && shape.second < own->length()) {
      const net::Prefix wider(own->first(), shape.second);
      add_from(wider, [&](const net::Prefix& other) { return other == wider; });
    }
  }
  for (const net::Family family : net::kFamilies) {
    if (const auto& own = subscriber.of(family)) {
      add_from(*own, [&](const net::Prefix& other) { return own->contains(other.first()); });
    }
  }
  std::vector<std::shared_ptr<Dialog>> all;
  all.reserve(found.size());
  for (const auto& [charging_id, dialog] : found) {
    all.push_back(dialog->shared_from_this());
  }
  return all;
}

std::optional<std::pair<std::size_t, Dialog*>> Dialogs::user_entry_of(Dialog& dialog) {
  const auto user =
      dialog.pull ? dialog.pull->attributes.avps().text(diameter::avp::kUserName) : std::nullopt;
  return user ? std::optional(std::pair(std::hash<std::string_view>()(*user), &dialog))
              : std::nullopt;
}

void Dialogs::merge_attributes(Dialog& pulled, const diameter::Attributes& update) {
  if (const auto old = user_entry_of(pulled)) {
    pulled_by_user_.erase(*old);
  }
  pulled.pull->attributes.merge(update);
  if (const auto entry = user_entry_of(pulled)) {
    pulled_by_user_.insert(*entry);
  }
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
      by_subscriber_.erase({*old, !dialog.pull, dialog.application, &dialog});
      if (--prefix_lengths_[{family, old->length()}] == 0) {
        prefix_lengths_.erase({family, old->length()});
      }
    }
    if (const auto& prefix = subscriber.of(family)) {
      by_subscriber_.insert({*prefix, !dialog.pull, dialog.application, &dialog});
      ++prefix_lengths_[{family, prefix->length()}];
    }
  }
  dialog.subscriber = subscriber;
}

void Dialogs::set_application(Dialog& dialog, std::uint32_t application) {
  const policy::Subscriber subscriber = dialog.subscriber;
  by_class_.remove(dialog);
  set_subscriber(dialog, {});
  dialog.application = application;
  set_subscriber(dialog, subscriber);
  by_class_.add(dialog);
  touch(dialog);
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
  if (!is_derived(timer)) {
    touch(dialog);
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
