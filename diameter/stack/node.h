// Our Diameter node: freeDiameter's threads on one side, and one queue of events on the other.
//
// There can be one in the life of a process. Its owner waits on descriptor() and makes all calls.
// None of them blocks: a peer that floods us, or stops reading, is slowed down at its socket,
// and delays no other.
#pragma once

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

namespace rwgate::diameter {

class Connection;

// The way back to whoever sent a request. Its holder may answer at any time, in any order.
class ReturnPath {
 public:
  ReturnPath() = default;  // Leads nowhere.
  explicit ReturnPath(std::shared_ptr<Connection> connection);
  ReturnPath(ReturnPath&& other) noexcept = default;
  ReturnPath& operator=(ReturnPath other) noexcept;
  ~ReturnPath();

  // Call this before keeping it for later: a peer with 256 requests unanswered is not read any
  // further, and a deferred one does not count. The caller must bound how many it defers.
  void defer();

 private:
  friend class Node;

  std::shared_ptr<Connection> connection_;
  bool is_deferred_ = false;
};

// Its application is one of the peer's, or is not registered at all: the node itself answers 3007
// for one that only other peers have.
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

  // If the connection has ended meanwhile, the answer is dropped, and the peer must ask again.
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
