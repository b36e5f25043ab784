#include "session/restorer.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"
#include "policy/archive.h"

namespace rwgate::session {

void Restorer::prefer_usage(std::uint64_t owner, const std::vector<policy::UsageRecord>& records) {
  for (const policy::UsageRecord& record : records) {
    if (const auto [sum, is_first] = fresher_.try_emplace({owner, record.key}, record); !is_first) {
      sum->second.add(record);
    }
  }
}

void Restorer::read(std::int64_t first_owner, std::int64_t last_owner) {
  try {
    store_.read(first_owner, last_owner,
                [this](store::Key key, std::string_view record) { take(key, record); });
  } catch (const archive::Malformed& error) {
    store_.fail_as_damaged(error.what());
  }
  finish_session();
}

void Restorer::take(store::Key key, std::string_view record) {
  const auto owner = static_cast<std::uint64_t>(key.owner);
  if (owner <= format::kLastFixedOwner) {
    return;
  }
  if (key.part == format::kHead) {
    take_head(owner, record);
  } else if (!head_ || head_->dialog->charging_id != owner) {
    store_.fail_as_damaged("a session's own record is missing");
  } else if (key.part < format::kFirstUsage) {
    head_->session.rules.push_back(format::read_rule(record));
  } else if (key.part < format::kFirstRequest) {
    head_->dialog->usage_parts = static_cast<std::uint32_t>(key.part - format::kFirstUsage + 1);
    for (policy::UsageRecord& each : format::read_usage(record, origin_)) {
      take_usage(std::move(each));
    }
  } else {
    owed_.emplace(key.part - format::kFirstRequest,
                  Owed{head_->dialog, format::read_request(record)});
  }
}

void Restorer::take_head(std::uint64_t owner, std::string_view record) {
  finish_session();
  head_ = format::read_head(record, origin_);
  Dialog& dialog = *head_->dialog;
  if (!agent_.applications().has_sessions(dialog.application)) {
    throw store::Unusable(fmt::format(
        "{} has session {} of application {}, which this release does not serve; run the newer "
        "release that wrote it, or run 'rwgated --config FILE --discard-state'",
        store_.path(), net::quote(dialog.id), dialog.application));
  }
  dialog.charging_id = owner;
  dialog.peer = dialog.pdpe ? static_cast<std::uint16_t>(peer_named(head_->peer)) : kNoPeer;
}

void Restorer::take_usage(policy::UsageRecord record) {
  if (record.is_final) {
    usage_.erase(record.key);
    return;
  }
  policy::UsageRecord& meter = usage_[record.key];
  meter.rules.merge(record.rules);
  meter.flows.merge(record.flows);
  record.rules.swap(meter.rules);
  record.flows.swap(meter.flows);
  meter = std::move(record);
}

void Restorer::finish_session() {
  if (!head_) {
    return;
  }
  auto& [dialog, peer, session, rule_count] = *head_;
  if (session.rules.size() != rule_count ||
      (dialog->is_open && agent_.dialogs().find(dialog->id) != nullptr)) {
    store_.fail_as_damaged("a session's records do not add up");
  }
  for (auto& [key, stored] : std::exchange(usage_, {})) {
    const auto fresher = fresher_.find({dialog->charging_id, key});
    session.usage.push_back(std::move(fresher == fresher_.end() ? stored : fresher->second));
    session.usage.back().is_final = false;
  }
  if (dialog->is_open) {
    auto effects = agent_.sessions().restore(dialog, session, now_);
    if (!effects) {
      unfit_.push_back({dialog, std::move(session), std::move(effects.error())});
    } else if (!effects->usage.empty() || !effects->changed_rules.empty() ||
               !agent_.sessions().policy_of(*dialog).groups.empty()) {
      adjusted_.emplace_back(dialog, std::move(*effects));
    }
    if (effects) {
      agent_.applications().of(*dialog).on_restored(*dialog, now_);
    }
  }
  head_.reset();
  agent_.table().pack_idle();
}

std::size_t Restorer::peer_named(const std::string& identity) const {
  const auto found = std::ranges::find_if(peers_, [&](const diameter::PeerStatus& peer) {
    return net::equal_ignoring_case(peer.party.host, identity);
  });
  return found == peers_.end() ? kNoPeer : found - peers_.begin();
}

void Restorer::finish() {
  if (!unfit_.empty() && misfits_ == Misfits::kRefuseToStart) {
    throw store::Unusable(fmt::format(
        "{} session(s) in {} no longer fit the configuration, such as {}: {}; put the "
        "configuration back, or start once with --release-misfits to end and report them",
        unfit_.size(), store_.path(), net::quote(unfit_[0].dialog->id), unfit_[0].reason));
  }
  agent_.table().publish_restored();
  for (auto& [serial, owed] : owed_) {
    owed.request.serial = serial;
    agent_.request_queue().restore(*owed.dialog, std::move(owed.request), now_);
  }
  agent_.changes().set_on(true);
  for (auto& [dialog, session, reason] : unfit_) {
    log::warning("released session {}: {}", net::quote(dialog->id), reason);
    agent_.sessions().end_unrestored(*dialog, session, now_);
  }
  for (const auto& [dialog, effects] : adjusted_) {
    if (dialog->is_open) {
      agent_.sessions().catch_up(*dialog, effects, now_);
      agent_.table().pack_idle();
    }
  }
}

}  // namespace rwgate::session
