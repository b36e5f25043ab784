// Our Diameter node: freeDiameter's threads on one side, and one queue of events on the other.
//
// There can be one in the life of a process. Its owner waits on descriptor() and makes all calls.
// None of them blocks: a peer that floods us, or stops reading, is slowed down at its socket.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "diameter/message.h"
#include "diameter/peers.h"
#include "diameter/stack/settings.h"

struct msg;

namespace rwgate::diameter {

// Counts a request until its answer has left.
struct EndFlight {
  void operator()(std::atomic<int>* count) const { --*count; }
};
using InFlight = std::unique_ptr<std::atomic<int>, EndFlight>;

// The way back to whoever sent a request.
struct ReturnPath {
  std::unique_ptr<msg, int (*)(msg*)> request;
  InFlight in_flight;
};

struct RequestArrived {
  Message message;
  std::size_t peer;  // Its place among the configured ones.
  ReturnPath path;
  std::chrono::steady_clock::time_point time = std::chrono::steady_clock::now();
};

struct AnswerArrived {
  std::uint64_t token;
  std::optional<Message> message;  // Empty if none came in time.
};

// freeDiameter has given up, and no more will come.
struct StackStopped {};

using Event = std::variant<RequestArrived, AnswerArrived, StackStopped>;

class Node final : public Peers {
 public:
  explicit Node(NodeSettings settings);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  ~Node() override { stop(); }

  void start();  // To connect and listen.
  void stop();   // Sends what is queued, then DPR, and waits a few seconds at most.

  [[nodiscard]] int descriptor() const;
  std::vector<Event> take_events();  // In order of arrival.

  void answer(ReturnPath path, const Message& message);

  [[nodiscard]] std::vector<PeerStatus> status() const override;
  void send(const Message& request, std::size_t peer, std::uint64_t token,
            std::chrono::milliseconds timeout) override;

 private:
  class Stack;
  Stack& stack_;
  bool is_running_ = false;
};

}  // namespace rwgate::diameter
