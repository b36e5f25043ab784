// Hands our messages to freeDiameter, on a thread of its own: its small queues block their writer,
// and neither its own threads nor the control thread may wait there.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <vector>

#include "diameter/stack/free_diameter.h"
#include "diameter/stack/node.h"

namespace rwgate::diameter::fd {

class Outbox {
 public:
  struct Callbacks {
    void (*on_answer)(void* token, msg** answer);
    void (*on_timeout)(void* token, char* peer, std::size_t length, msg** request);
  };

  explicit Outbox(Callbacks callbacks) : callbacks_(callbacks) {}

  // After this it must never be destroyed, as its thread may be stuck in freeDiameter for good.
  void start();

  void send_answer(MessagePointer answer, MessagePointer request, InFlight in_flight);
  void send_request(MessagePointer request, std::uint64_t token, std::chrono::milliseconds timeout);

  // From now on, discards everything.
  void close() { is_closed_ = true; }

 private:
  using Clock = std::chrono::steady_clock;

  struct Item {
    MessagePointer message;
    std::string_view peer;  // For an answer. It points into the request, which the answer owns.
    InFlight in_flight;
    Clock::time_point deadline;
    std::uint64_t token = 0;
  };

  void push(Item item);
  void run();
  std::vector<Item> send_what_can_go(std::vector<Item> items);
  void hand_over(Item item) const;

  Callbacks callbacks_;
  std::atomic<bool> is_closed_ = false;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Item> queue_;
};

}  // namespace rwgate::diameter::fd
