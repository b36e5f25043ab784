// What has changed since the state was last saved.
#pragma once

#include <cstdint>
#include <map>
#include <memory>

#include "policy/session.h"
#include "session/dialog.h"

namespace rwgate::session {

struct OwedRequest;

class Changes {
 public:
  // The dialog's own record is written whenever it has an entry.
  struct Entry {
    std::shared_ptr<Dialog> dialog;
    std::map<std::uint64_t, policy::RuleKey> rules;        // By serial. They may be gone.
    std::map<std::uint64_t, const OwedRequest*> requests;  // By serial. Null if it is gone.
    std::vector<policy::UsageRecord> usage;                // Taken out of its meters.
    std::vector<policy::UsageRecord> meter_changes;
    bool saves_all_meters = false;
    std::uint32_t usage_parts = 0;  // What the dialog's count becomes once this is saved.
  };
  using Entries = std::map<std::uint64_t, Entry>;  // By charging id.

  // Until then nothing is noted.
  void set_on(bool is_on) { is_on_ = is_on; }

  void touch(Dialog& dialog) { entry_for(dialog); }

  void touch(Dialog& dialog, std::uint64_t serial, const policy::RuleKey& rule) {
    if (Entry* const entry = entry_for(dialog)) {
      entry->rules.emplace(serial, rule);
    }
  }

  void note(Dialog& dialog, const policy::UsageRecord& usage) {
    if (Entry* const entry = entry_for(dialog)) {
      entry->usage.push_back(usage);
    }
  }

  void note_meters(Dialog& dialog, const std::vector<policy::UsageRecord>& changes) {
    if (Entry* const entry = entry_for(dialog)) {
      entry->meter_changes.insert(entry->meter_changes.end(), changes.begin(), changes.end());
    }
  }

  void touch_all_meters(Dialog& dialog) {
    if (Entry* const entry = entry_for(dialog)) {
      entry->saves_all_meters = true;
    }
  }

  // It must stay where it is until remove().
  void add(Dialog& dialog, std::uint64_t serial, const OwedRequest& request) {
    if (Entry* const entry = entry_for(dialog)) {
      entry->requests.emplace(serial, &request);
    }
  }

  void remove(Dialog& dialog, std::uint64_t serial) {
    if (Entry* const entry = entry_for(dialog);
        entry != nullptr && entry->requests.erase(serial) == 0) {
      entry->requests.emplace(serial, nullptr);
    }
  }

  [[nodiscard]] bool has_unsaved(const Dialog& dialog, std::uint64_t request) const {
    const auto entry = entries_.find(dialog.charging_id);
    return entry != entries_.end() && entry->second.requests.contains(request);
  }

  Entries& entries() { return entries_; }
  Entries take() { return std::exchange(entries_, {}); }

 private:
  Entry* entry_for(Dialog& dialog) {
    if (!is_on_) {
      return nullptr;
    }
    Entry& entry = entries_[dialog.charging_id];
    if (!entry.dialog) {
      entry.dialog = dialog.shared_from_this();
    }
    return &entry;
  }

  bool is_on_ = false;
  Entries entries_;
};

}  // namespace rwgate::session
