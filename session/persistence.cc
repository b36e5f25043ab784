#include "session/persistence.h"

#include <algorithm>
#include <limits>
#include <set>

#include "os/log.h"
#include "policy/archive.h"
#include "session/migration.h"

namespace rwgate::session {
namespace {

using namespace std::chrono_literals;

// Ids are reserved ahead, so that their counter is not one more page in every commit.
constexpr std::uint64_t kIdsAhead = 1 << 16;
constexpr std::size_t kProbeSize = 128 << 10;

// Writing a session unpacks it, and a stop may write them all.
constexpr std::size_t kLargestOpenBatch = 4096;

constexpr std::size_t kMostRulesReadAtOnce = 64;

// By then its PD-PE is about to give it up, and those behind it can still be in time.
constexpr auto kLongestWait = 3s;

std::int64_t owner_of_book(std::size_t book) {
  return book == Records::kUsage ? format::kUsage : format::kNapt;
}

}  // namespace

void Persistence::restore(Misfits misfits, const Moment& now) {
  if (store_ == nullptr) {
    return;
  }
  const int found_format = store_->format();
  if (found_format < store::kFormat) {
    migrate(*store_, now);
  }
  restore_gateway(now);
  restore_values();
  Restorer restorer(*store_, agent_, misfits, clock_.origin(), now.steady);
  restorer.read(std::numeric_limits<std::int64_t>::min(), std::numeric_limits<std::int64_t>::max());
  restorer.finish();
  // Not before now, so that a start that is refused leaves the way back to the older release open.
  if (found_format < store::kFormat) {
    store_->finish_upgrade();
    log::info("{} has gone from format {} to {}", store_->path(), found_format, store::kFormat);
  }
  if (epoch_start_.may_have_lost_some) {
    agent_.sessions().restart_detector().doubt_all();
    agent_.applications().for_each(&Application::on_possible_loss);
  }
  agent_.review_sessions();
  do {
    agent_.run_timers(now.steady);
    save(now);
  } while (agent_.dialogs().next_due() <= now.steady);
  store_->synchronise();
}

void Persistence::restore_gateway(const Moment& now) {
  clock_ = StoreClock(store_->settings().boot, now);
  agent_.sessions().skip_ids_to(epoch_start_.epoch.ids_reserved);
  std::array<std::string, Records::kBooks> unwritten;
  try {
    store_->read(format::kGateway, format::kNapt, [&](store::Key key, std::string_view record) {
      if (key.owner != format::kGateway) {
        const std::size_t book = key.owner == format::kUsage ? Records::kUsage : Records::kNapt;
        unwritten[book] += record;
        backlogs_[book] = key.part;
      } else if (key.part == format::kPdpes) {
        agent_.sessions().restart_detector().restore(format::read_pdpes(record));
      } else if (key.part == format::kClock) {
        clock_.resume(format::read_clock(record), now);
      }
    });
  } catch (const archive::Malformed& error) {
    store_->fail_as_damaged(error.what());
  }
  for (std::size_t book = 0; book < Records::kBooks; ++book) {
    records_.books[book].file.resume(unwritten[book]);
  }
}

void Persistence::restore_values() try {
  store_->read(format::kValues, format::kValues, [&](store::Key key, std::string_view record) {
    auto [name, value] = format::read_value(record, clock_.origin());
    value.serial = static_cast<std::uint64_t>(key.part);
    agent_.values().restore(name, std::move(value));
  });
  agent_.applications().for_each(&Application::on_values_restored);
} catch (const archive::Malformed& error) {
  store_->fail_as_damaged(error.what());
}

Persistence::Answers Persistence::serve(std::span<const diameter::Event> events,
                                        const Moment& now) {
  const bool was_well = !agent_.sessions().trouble();
  agent_.hold_outcomes();
  Answers answers = answer(events, true, now.steady);
  bool is_saved = was_well ? try_to_save(now) : save_anyhow(now);
  agent_.tell_outcomes(is_saved);
  if (!is_saved && was_well) {
    undo(now);
    answers = answer(events, false, now.steady);
    is_saved = save_anyhow(now);
  }
  pass_records_on();
  if (is_saved) {
    return answers;
  }
  // What is left keeps calls alive and closes gates, whatever the disk says.
  auto given = answers.begin();
  for (const diameter::Event& event : events) {
    if (const auto* const request = std::get_if<diameter::RequestArrived>(&event)) {
      if (*given && (*given)->result().is_success()) {
        *given = agent_.refuse_as_unsaved(request->message);
      }
      ++given;
    }
  }
  return answers;
}

Persistence::Answers Persistence::answer(std::span<const diameter::Event> events, bool with_answers,
                                         Instant now) {
  Answers answers;
  std::set<std::string_view> waiting;  // Nothing overtakes a request of its own session.
  for (const diameter::Event& event : events) {
    if (const auto* const request = std::get_if<diameter::RequestArrived>(&event)) {
      const auto id = request->message.avps().text(diameter::avp::kSessionId).value_or("");
      auto& given = answers.emplace_back();
      if (now - request->time > kLongestWait) {
        given = agent_.refuse_as_busy(request->message);
      } else if (!waiting.contains(id)) {
        given = agent_.on_request(request->message, request->peer, now);
      }
      if (!given) {
        waiting.insert(id);
      }
    } else if (const auto* const arrived = std::get_if<diameter::AnswerArrived>(&event);
               arrived != nullptr && with_answers) {
      agent_.on_answer(arrived->token, arrived->message, now);
    }
  }
  return answers;
}

// Each session that was touched restarts from the store, but keeps its usage. Its requests are sent
// again.
void Persistence::undo(const Moment& now) {
  const Changes::Entries touched = agent_.changes().take();
  agent_.changes().set_on(false);
  Restorer restorer(*store_, agent_, Misfits::kRefuseToStart, clock_.origin(), now.steady);
  for (const auto& [owner, entry] : touched) {
    restorer.prefer_usage(owner, entry.usage);
    if (entry.dialog->is_open) {
      const policy::Session& session = agent_.sessions().policy_of(*entry.dialog);
      restorer.prefer_usage(owner, session.meters.so_far(agent_.table().enforcer(), now.steady));
    }
    agent_.sessions().forget(*entry.dialog, now.steady);
  }
  agent_.duplicates().forget_since(now.steady);
  agent_.direct_requests().cancel_unsent(now.steady);
  agent_.values().undo();
  agent_.applications().for_each(&Application::on_values_restored);
  for (Records::Book& book : records_.books) {
    book.staged.clear();
  }
  for (const auto& [owner, entry] : touched) {
    restorer.read(static_cast<std::int64_t>(owner), static_cast<std::int64_t>(owner));
  }
  restorer.finish();
  agent_.review_sessions();
}

void Persistence::save(const Moment& now) {
  const bool is_time_to_look = agent_.sessions().trouble() && now.steady >= next_attempt_;
  if (!is_reserve_spent_ || is_time_to_look) {
    save_anyhow(now);
  }
  if (is_time_to_look) {
    look_for_room(now);
  }
  pass_records_on();
}

bool Persistence::has_news(const Moment& now) const {
  const bool may_tidy = now.steady >= next_attempt_ && backlogs_ != decltype(backlogs_){};
  const auto has_lines = [](const Records::Book& book) { return !book.staged.empty(); };
  return !agent_.changes().entries().empty() || !agent_.values().changes().empty() ||
         epoch_has_changed_ || may_tidy || agent_.sessions().restart_detector().has_changed ||
         clock_.needs_saving(now, false) || std::ranges::any_of(records_.books, has_lines);
}

// For changes that cannot be undone.
bool Persistence::save_anyhow(const Moment& now) {
  if (!agent_.sessions().trouble() && try_to_save(now)) {
    return true;
  }
  if (!has_news(now)) {
    is_reserve_spent_ = false;
    return true;
  }
  store_->open_reserve();
  is_reserve_spent_ = !try_to_save(now);
  if (is_reserve_spent_) {
    store_->synchronise();  // That may give the log's space back.
    is_reserve_spent_ = !try_to_save(now);
  }
  store_->close_reserve();
  return !is_reserve_spent_;
}

void Persistence::look_for_room(const Moment& now) {
  next_attempt_ = now.steady + 1s;
  store_->synchronise();
  store_->refill_reserve();
  if (!is_reserve_spent_) {
    store_->put({format::kProbe, 0}, std::string(kProbeSize, '\0'));
    set_trouble(store_->commit(), now);
    store_->erase_all(format::kProbe);
    store_->commit();
  }
}

bool Persistence::try_to_save(const Moment& now) {
  if (store_ == nullptr) {
    agent_.values().on_saved();
    return true;
  }
  Sessions& sessions = agent_.sessions();
  if (sessions.last_id() >= epoch_start_.epoch.ids_reserved) {
    epoch_start_.epoch.ids_reserved = sessions.last_id() + kIdsAhead;
    epoch_has_changed_ = true;
  }
  if (epoch_has_changed_) {
    store_->put({format::kGateway, format::kEpoch}, format::write(epoch_start_.epoch));
  }
  if (sessions.restart_detector().has_changed) {
    store_->put({format::kGateway, format::kPdpes},
                format::write(sessions.restart_detector().all()));
  }
  Changes::Entries& entries = agent_.changes().entries();
  const bool saves_clock = epoch_has_changed_ || clock_.needs_saving(now, !entries.empty());
  if (saves_clock) {
    store_->put({format::kGateway, format::kClock}, format::write(clock_.read(now)));
  }
  for (auto& [owner, entry] : entries) {
    write(entry, now.steady);
    if (entries.size() > kLargestOpenBatch) {
      agent_.table().pack_idle();
    }
  }
  write_values();
  const auto before = backlogs_;
  write_backlogs(now.steady);

  if (auto cause = store_->commit()) {
    backlogs_ = before;
    set_trouble(std::move(cause), now);
    return false;
  }
  for (const auto& [owner, entry] : agent_.changes().take()) {
    entry.dialog->usage_parts = entry.usage_parts;
  }
  agent_.values().on_saved();
  if (saves_clock) {
    clock_.on_saved(now);
  }
  epoch_has_changed_ = sessions.restart_detector().has_changed = false;
  return true;
}

void Persistence::write(Changes::Entry& entry, Instant now) {
  const Dialog& dialog = *entry.dialog;
  const auto owner = static_cast<std::int64_t>(dialog.charging_id);
  if (!dialog.is_open && !agent_.request_queue().owes(dialog)) {
    store_->erase_all(owner);
    return;
  }
  if (!dialog.is_open) {
    store_->erase_between(owner, format::kFirstRule, format::kFirstRequest - 1);
  }
  const policy::SessionTable& table = agent_.table();
  const policy::Session none;
  const policy::Session& session = dialog.is_open ? *table.find(dialog.id) : none;
  store_->put(
      {owner, format::kHead},
      format::write({entry.dialog, dialog.peer == kNoPeer ? "" : peers_.at(dialog.peer).party.host,
                     policy::SessionTable::save(session), session.rules.size()},
                    clock_.origin()));
  if (dialog.is_open) {
    write_usage(entry, session, now);
  }
  for (const auto& [serial, name] : entry.rules) {
    const store::Key key{owner, format::kFirstRule + static_cast<std::int64_t>(serial)};
    const auto rule = session.rules.find(name);
    if (rule != session.rules.end() && rule->second.serial == serial) {
      store_->put(key, format::write(name, rule->second, table.save_latches(rule->second)));
    } else {
      store_->erase(key);
    }
  }
  for (const auto& [serial, request] : entry.requests) {
    const store::Key key{owner, format::kFirstRequest + static_cast<std::int64_t>(serial)};
    if (request != nullptr) {
      store_->put(key, format::write(*request));
    } else {
      store_->erase(key);
    }
  }
}

// To read a session's meters costs as much as all its rules. So a large one adds only what has
// changed, until its next checkpoint or until the additions outnumber its rules.
void Persistence::write_usage(Changes::Entry& entry, const policy::Session& session, Instant now) {
  const Dialog& dialog = *entry.dialog;
  const auto owner = static_cast<std::int64_t>(dialog.charging_id);
  const std::size_t rules = session.rules.size();
  const bool starts_anew = entry.saves_all_meters || session.meters.empty() ||
                           rules <= kMostRulesReadAtOnce || dialog.usage_parts > rules;
  entry.usage_parts = starts_anew ? 0 : dialog.usage_parts;
  const format::Usage all =
      starts_anew ? agent_.table().save_usage(dialog.id, now) : format::Usage{};
  if (const format::Usage& usage = starts_anew ? all : entry.meter_changes; !usage.empty()) {
    store_->put({owner, format::kFirstUsage + entry.usage_parts++},
                format::write(usage, clock_.origin()));
  }
  if (entry.usage_parts < dialog.usage_parts) {
    store_->erase_between(owner, format::kFirstUsage + entry.usage_parts,
                          format::kFirstRequest - 1);
  }
}

void Persistence::write_values() {
  const auto key_of = [](const SavedValues::Value& value) {
    return store::Key{format::kValues, static_cast<std::int64_t>(value.serial)};
  };
  for (const auto& [name, before] : agent_.values().changes()) {
    if (before) {
      store_->erase(key_of(*before));
    }
    if (const SavedValues::Value* const value = agent_.values().find(name)) {
      store_->put(key_of(*value), format::write(name, *value, clock_.origin()));
    }
  }
}

// A record goes into the store with the change that caused it, and leaves once its file has it.
void Persistence::write_backlogs(Instant now) {
  const bool tidies = now >= next_tidying_;
  next_tidying_ = tidies ? now + 100ms : next_tidying_;
  for (std::size_t index = 0; index < Records::kBooks; ++index) {
    Records::Book& book = records_.books[index];
    std::int64_t& runs = backlogs_[index];
    if (tidies && runs != 0 && book.file.is_flushed() &&
        (!store_->settings().survives_power_loss || book.file.synchronise())) {
      store_->erase_all(owner_of_book(index));
      runs = 0;
    }
    if (!book.staged.empty() && book.file.has_room()) {
      store_->put({owner_of_book(index), ++runs}, book.staged);
    }
  }
}

void Persistence::pass_records_on() {
  for (Records::Book& book : records_.books) {
    book.file.add(std::exchange(book.staged, {}));
    book.file.flush();
  }
}

void Persistence::set_trouble(std::optional<std::string> cause, const Moment& now) {
  Sessions& sessions = agent_.sessions();
  if (cause && !sessions.trouble()) {
    log::error("cannot write {}: {}; refusing decisions, and enforcing those that we have",
               store_->path(), *cause);
    next_attempt_ = now.steady + 1s;
  } else if (!cause && sessions.trouble()) {
    log::info("{} can be written again", store_->path());
  }
  sessions.set_trouble(std::move(cause));
}

void Persistence::close(const Moment& now) {
  agent_.close_records(store_ != nullptr, now.steady);
  bool is_saved = save_anyhow(now);
  pass_records_on();
  if (store_ == nullptr) {
    return;
  }
  epoch_start_.epoch.unsafe_in_boot.clear();
  epoch_has_changed_ = true;
  next_tidying_ = now.steady;
  is_saved = is_saved && save_anyhow(now);
  store_->synchronise();
  if (!is_saved) {
    log::error("stopping with changes that {} has not got", store_->path());
  }
}

}  // namespace rwgate::session
