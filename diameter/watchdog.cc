#include "diameter/watchdog.h"

namespace rwgate::diameter {
namespace {

constexpr int kAnswersAfterFailure = 3;
constexpr int kJitterMilliseconds = 2000;

}  // namespace

Watchdog::Watchdog(std::chrono::seconds interval, bool follows_failure, net::Instant now,
                   std::uint32_t seed)
    : interval_(interval),
      random_(seed),
      due_(now),
      answers_wanted_(follows_failure ? kAnswersAfterFailure : 0) {
  if (!follows_failure) {
    restart(now);
  }
}

void Watchdog::on_message(net::Instant now) {
  was_heard_ = true;
  if (answers_wanted_ == 0) {
    restart(now);
  } else if (is_suspect_) {
    due_ = now;
  }
  is_suspect_ = false;
}

void Watchdog::on_answer(net::Instant now) {
  if (answers_wanted_ > 0 && awaits_answer_) {
    --answers_wanted_;
    due_ = now;
  }
  awaits_answer_ = false;
  on_message(now);
}

Watchdog::Action Watchdog::advance(net::Instant now) {
  if (now < due_) {
    return Action::kNone;
  }
  if (is_suspect_) {
    return Action::kClose;
  }
  if (awaits_answer_ && !was_heard_) {
    is_suspect_ = true;
    due_ = now + 2 * interval_;
    return Action::kNone;
  }
  awaits_answer_ = true;
  was_heard_ = false;
  due_ = now + interval_;
  return Action::kSendRequest;
}

void Watchdog::restart(net::Instant now) {
  std::uniform_int_distribution jitter(-kJitterMilliseconds, kJitterMilliseconds);
  due_ = now + interval_ + std::chrono::milliseconds(jitter(random_));
}

}  // namespace rwgate::diameter
