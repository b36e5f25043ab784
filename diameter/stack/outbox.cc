#include "diameter/stack/outbox.h"

#include <algorithm>
#include <bit>
#include <thread>

namespace rwgate::diameter::fd {
namespace {

using namespace std::chrono_literals;

constexpr auto kLongestHold = 5s;
constexpr std::size_t kMostHeld = 20'000;

// A peer that has reconnected must answer three watchdogs. Until then freeDiameter passes its
// requests on but drops our answers, so they wait here.
bool is_about_to_open(std::string_view peer) {
  const int state = state_of(peer);
  return state == STATE_REOPEN || state == STATE_SUSPECT || state == STATE_OPEN_NEW;
}

timespec wall_time_of(std::chrono::steady_clock::time_point deadline) {
  const auto time = std::chrono::system_clock::now().time_since_epoch() +
                    (deadline - std::chrono::steady_clock::now());
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  return {seconds.count(), std::chrono::nanoseconds(time - seconds).count()};
}

}  // namespace

void Outbox::start() {
  std::thread([this] { run(); }).detach();
}

void Outbox::send_answer(MessagePointer answer, MessagePointer request, InFlight in_flight) {
  const std::string_view peer = source_of(request.get());
  fd_msg_answ_associate(answer.get(), request.release());
  push({std::move(answer), peer, std::move(in_flight), Clock::now() + kLongestHold});
}

void Outbox::send_request(MessagePointer request, std::uint64_t token,
                          std::chrono::milliseconds timeout) {
  push({.message = std::move(request), .deadline = Clock::now() + timeout, .token = token});
}

void Outbox::push(Item item) {
  {
    const std::lock_guard lock(mutex_);
    queue_.push_back(std::move(item));
  }
  changed_.notify_one();
}

void Outbox::run() {
  std::vector<Item> held;
  while (!is_closed_) {
    std::unique_lock lock(mutex_);
    const auto has_work = [this] { return !queue_.empty(); };
    if (held.empty()) {
      changed_.wait(lock, has_work);
    } else {
      changed_.wait_for(lock, 1ms, has_work);
    }
    std::ranges::move(queue_, std::back_inserter(held));
    queue_.clear();
    lock.unlock();
    held = send_what_can_go(std::move(held));
  }
}

std::vector<Outbox::Item> Outbox::send_what_can_go(std::vector<Item> items) {
  std::vector<Item> held;
  for (Item& item : items) {
    const bool must_wait =
        !item.peer.empty() && (std::ranges::find(held, item.peer, &Item::peer) != held.end() ||
                               (Clock::now() < item.deadline && is_about_to_open(item.peer)));
    if (must_wait || is_closed_) {
      // The watchdog answer that ends the wait may lie behind more requests, so reading must go on.
      if (held.size() < kMostHeld) {
        item.in_flight.reset();
      }
      held.push_back(std::move(item));
    } else {
      hand_over(std::move(item));
    }
  }
  return held;
}

void Outbox::hand_over(Item item) const {
  msg* message = item.message.release();
  if (item.peer.empty()) {
    const timespec deadline = wall_time_of(item.deadline);
    fd_msg_send_timeout(&message, callbacks_.on_answer, std::bit_cast<void*>(item.token),
                        callbacks_.on_timeout, &deadline);
  } else {
    fd_msg_send(&message, nullptr, nullptr);
  }
  item.message.reset(message);  // Null, unless it failed.
}

}  // namespace rwgate::diameter::fd
