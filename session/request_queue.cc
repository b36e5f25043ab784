#include "session/request_queue.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::session {
namespace {

constexpr std::size_t kWindow = 64;

}  // namespace

void RequestQueue::send(Dialog& dialog, OwedRequest request, const Report& report, Instant now) {
  for (OwedRequest& part :
       applications_.of(dialog).requests_for(dialog, report, std::move(request))) {
    send(dialog, std::move(part), now);
  }
}

void RequestQueue::send(Dialog& dialog, OwedRequest request, Instant now) {
  const auto lane = lanes_.find(&dialog);
  if (const std::size_t ahead =
          accounts_.at(lane == lanes_.end() ? dialog.peer : lane->second.account);
      ahead >= settings_.queue) {
    ++lost_;
    log::warning("dropped a request for session {}: {} are waiting already (ccr.queue)",
                 net::quote(dialog.id), ahead);
    finished_.push_back({dialog.shared_from_this(), std::move(request)});
    return;
  }
  request.serial = ++last_serial_;
  request.end_to_end = end_to_end_ids_.take();
  append(dialog, std::move(request), now);
}

void RequestQueue::restore(Dialog& dialog, OwedRequest request, Instant now) {
  request.may_have_left = !owes(dialog);
  last_serial_ = std::max(last_serial_, request.serial);
  append(dialog, std::move(request), now);
}

void RequestQueue::append(Dialog& dialog, OwedRequest request, Instant now) {
  Lane& lane = lanes_[&dialog];
  const OwedRequest& queued = lane.requests.emplace_back(std::move(request));
  changes_.add(dialog, queued.serial, queued);
  if (!lane.dialog) {
    lane.dialog = dialog.shared_from_this();
    lane.account = dialog.peer;
    begin_first(lane, now);
  }
  ++waiting_;
  ++accounts_.at(lane.account);
}

bool RequestQueue::wait_for_last(Dialog& dialog, const Waiter& waiter, Instant now) {
  const auto lane = lanes_.find(&dialog);
  if (lane == lanes_.end()) {
    return false;
  }
  const Waiter once = [pending = std::make_shared<Waiter>(waiter)](const Outcome& outcome) {
    if (*pending) {
      std::exchange(*pending, nullptr)(outcome);
    }
  };
  lane->second.requests.back().waiters.push_back(once);
  impatient_.emplace_back(now + settings_.timeout * settings_.attempts,
                          FinishedRequest{lane->second.dialog, {.waiters = {once}}});
  return true;
}

void RequestQueue::cancel_all(Dialog& dialog) {
  const auto found = lanes_.find(&dialog);
  if (found == lanes_.end()) {
    return;
  }
  Lane& lane = found->second;
  recall(lane);
  waiting_ -= lane.requests.size();
  accounts_.at(lane.account) -= lane.requests.size();
  for (OwedRequest& request : lane.requests) {
    changes_.remove(dialog, request.serial);
    finished_.push_back({lane.dialog, std::move(request)});
  }
  lanes_.erase(found);
}

void RequestQueue::on_new_owner(const Dialog& dialog) {
  const auto found = lanes_.find(&dialog);
  if (found == lanes_.end()) {
    return;
  }
  Lane& lane = found->second;
  accounts_.at(std::exchange(lane.account, dialog.peer)) -= lane.requests.size();
  accounts_.at(lane.account) += lane.requests.size();
  if (lane.line != nullptr) {
    line_up(lane, ready_);
  }
}

void RequestQueue::begin_first(Lane& lane, Instant now) {
  lane.route.emplace(settings_, *lane.dialog, lane.requests.front(), now);
  make_ready(lane, now);
}

// A subscriber waits for an opening request, so it does not stand in line for ever.
void RequestQueue::make_ready(Lane& lane, Instant now) {
  line_up(lane, ready_);
  set_deadline(lane, lane.requests.front().opens_session() ? now + settings_.timeout : kNever);
}

void RequestQueue::line_up(Lane& lane, Line& line) {
  if (lane.line != nullptr) {
    lane.line->erase(lane.place);
  }
  lane.line = &line;
  lane.place = line.insert(line.end(), &lane);
}

// Takes the lane out of whatever it was waiting for.
void RequestQueue::recall(Lane& lane) {
  if (lane.line != nullptr) {
    std::exchange(lane.line, nullptr)->erase(lane.place);
  } else if (lane.token != 0) {
    on_their_way_.erase(std::exchange(lane.token, 0));
    --windows_[lane.route->hop().peer].on_their_way;
  }
  set_deadline(lane, kNever);
}

void RequestQueue::set_deadline(Lane& lane, Instant deadline) {
  deadlines_.erase({std::exchange(lane.deadline, deadline), &lane});
  if (deadline != kNever) {
    deadlines_.emplace(deadline, &lane);
  }
}

void RequestQueue::dispatch(Instant now) {
  if (lanes_.empty()) {
    return;
  }
  const std::vector<diameter::PeerStatus> peers = peers_.status();
  follow_peers(peers, now);
  while (!ready_.empty()) {
    assign(*ready_.front(), peers, now);
  }
  for (Window& window : windows_) {
    for (const Line* const line : {&window.openings, &window.reports}) {
      while (!line->empty() && window.on_their_way < kWindow) {
        transmit(*line->front(), now);
      }
    }
  }
}

// What waited for a peer that has closed, or for any to open, chooses again.
void RequestQueue::follow_peers(const std::vector<diameter::PeerStatus>& peers, Instant now) {
  windows_.resize(peers.size());
  bool has_any_closed = false;
  for (std::size_t peer = 0; peer < peers.size(); ++peer) {
    Window& window = windows_[peer];
    if (std::exchange(window.is_open, peers[peer].is_open) == peers[peer].is_open) {
      continue;
    }
    has_any_closed |= !window.is_open;
    for (const Line* const line : {&stranded_, &window.openings, &window.reports}) {
      while (!line->empty()) {
        line_up(*line->front(), ready_);
      }
    }
  }
  for (auto next = on_their_way_.begin(); has_any_closed && next != on_their_way_.end();) {
    if (Lane& lane = *(next++)->second; !windows_[lane.route->hop().peer].is_open) {
      recall(lane);
      lane.route->on_connection_lost();
      make_ready(lane, now);
    }
  }
}

void RequestQueue::assign(Lane& lane, const std::vector<diameter::PeerStatus>& peers, Instant now) {
  Route& route = *lane.route;
  if (const OwedRequest& first = lane.requests.front();
      first.waits_for_store && changes_.has_unsaved(*lane.dialog, first.serial)) {
    recall(lane);
    set_deadline(lane, now + std::chrono::seconds(1));
  } else if (route.choose(peers)) {
    Window& window = windows_[route.hop().peer];
    line_up(lane, lane.requests.front().opens_session() ? window.openings : window.reports);
  } else if (const auto next_round = route.end_round()) {
    recall(lane);
    set_deadline(lane, route.is_exhausted(now) ? now : *next_round);
  } else {
    line_up(lane, stranded_);
  }
}

void RequestQueue::transmit(Lane& lane, Instant now) {
  const Dialog& dialog = *lane.dialog;
  const OwedRequest& request = lane.requests.front();
  const Route::Hop& hop = lane.route->hop();
  const Delivery delivery{hop.destination, request.opens_session() ? 0 : dialog.next_request_number,
                          lane.route->has_left() || request.may_have_left};
  recall(lane);
  lane.route->on_sent(now);
  lane.token = ++last_token_;
  on_their_way_.emplace(lane.token, &lane);
  ++windows_[hop.peer].on_their_way;
  set_deadline(lane, request.awaits_answer ? now + settings_.timeout : now);
  peers_.send(applications_.of(dialog).compose(dialog, request, delivery), hop.peer, lane.token,
              settings_.timeout);
}

void RequestQueue::on_answer(std::uint64_t token, std::optional<diameter::Message> answer,
                             Instant now) {
  const auto found = on_their_way_.find(token);
  if (found == on_their_way_.end()) {
    return;
  }
  Lane& lane = *found->second;
  recall(lane);
  if (!answer) {
    lane.route->on_silence();
    retry_or_give_up(lane, now);
  } else if (lane.route->on_answer(*answer)) {
    finish(lane, std::move(answer), now);
  } else {
    make_ready(lane, now);  // Each peer gets its turn before such a request is given up.
  }
}

void RequestQueue::expire(Instant now) {
  for (; !impatient_.empty() && impatient_.front().first <= now; impatient_.pop_front()) {
    finished_.push_back(std::move(impatient_.front().second));
  }
  while (!deadlines_.empty() && deadlines_.begin()->first <= now) {
    Lane& lane = *deadlines_.begin()->second;
    const bool has_no_peer = lane.line == &stranded_ || lane.line == &ready_;
    const bool has_rested = lane.line == nullptr && lane.token == 0;
    const bool is_done = lane.token != 0 && !lane.requests.front().awaits_answer;
    recall(lane);
    if (is_done) {
      finish(lane, std::nullopt, now);
      continue;
    }
    if (has_no_peer) {
      give_up(lane, now);
      continue;
    }
    if (!has_rested) {
      lane.route->on_silence();
    }
    retry_or_give_up(lane, now);
  }
}

void RequestQueue::retry_or_give_up(Lane& lane, Instant now) {
  if (lane.route->is_exhausted(now)) {
    give_up(lane, now);
  } else {
    make_ready(lane, now);
  }
}

void RequestQueue::give_up(Lane& lane, Instant now) {
  if (!lane.route->last_error()) {
    ++lost_;
    log::warning("no peer answered a request for session {}", net::quote(lane.dialog->id));
  }
  finish(lane, lane.route->last_error(), now);
}

void RequestQueue::finish(Lane& lane, std::optional<diameter::Message> answer, Instant now) {
  // Not before now, so that a request that is sent again after a restart has its old number.
  if (!lane.requests.front().opens_session()) {
    ++lane.dialog->next_request_number;
  }
  changes_.remove(*lane.dialog, lane.requests.front().serial);
  finished_.push_back(
      {lane.dialog, std::move(lane.requests.front()), std::move(answer), lane.route->hop().peer});
  lane.requests.pop_front();
  --waiting_;
  --accounts_.at(lane.account);
  if (lane.requests.empty()) {
    lanes_.erase(lane.dialog.get());
  } else {
    begin_first(lane, now);
  }
}

Instant RequestQueue::next_due() const {
  return std::min(deadlines_.empty() ? kNever : deadlines_.begin()->first,
                  impatient_.empty() ? kNever : impatient_.front().first);
}

bool RequestQueue::has_spare_room(std::size_t peer) const {
  return accounts_.at(peer) < std::min(4 * kWindow, (settings_.queue + 1) / 2);
}

}  // namespace rwgate::session
