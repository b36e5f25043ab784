#include "diameter/stack/node.h"

#include <future>
#include <thread>

#include "diameter/stack/setup.h"
#include "diameter/stack/workarounds.h"
#include "os/log.h"

namespace rwgate::diameter {

// What freeDiameter's threads use. Never destroyed, since they may outlive our wait.
class Node::Stack {
 public:
  explicit Stack(NodeSettings given) : settings(std::move(given)) {
    for (std::size_t index = 0; index < settings.peers.size(); ++index) {
      peers.emplace_back(settings, index, inbox);
    }
    fd::replace_faulty_parts(settings, peers);
    fd::configure(settings);
    fd::add_hooks();
  }

  const NodeSettings settings;
  Inbox inbox;
  std::deque<fd::Peer> peers;
  std::promise<void> stopped;
};

Node::Node(NodeSettings settings) : stack_(*new Stack(std::move(settings))) {}

void Node::start() {
  fd::require(fd_core_start(), "cannot start the Diameter node");
  is_running_ = true;
  std::thread([&stack = stack_] {
    fd_core_wait_shutdown_complete();
    stack.stopped.set_value();
    stack.inbox.post(StackStopped{});
  }).detach();
}

// freeDiameter alone would wait 15 s for a peer that sends no DPA.
void Node::stop() {
  if (std::exchange(is_running_, false)) {
    stack_.inbox.close();
    fd_core_shutdown();
    stack_.stopped.get_future().wait_for(std::chrono::seconds(3));
  }
}

int Node::descriptor() const {
  return stack_.inbox.descriptor();
}

std::vector<Event> Node::take_events() {
  return stack_.inbox.take();
}

// NOLINTNEXTLINE(readability-convert-member-functions-to-static)
void Node::answer(ReturnPath path, const Message& message) {
  if (path.connection_ && !path.connection_->send(std::string(message.octets()))) {
    log::warning("discarded a Diameter message: the connection ended before our {}",
                 message.name());
  }
}

std::vector<PeerStatus> Node::status() const {
  std::vector<PeerStatus> all;
  all.reserve(stack_.peers.size());
  for (const fd::Peer& peer : stack_.peers) {
    all.push_back(peer.status());
  }
  return all;
}

void Node::send(const Message& request, std::size_t peer, std::uint64_t token,
                std::chrono::milliseconds timeout) {
  stack_.peers.at(peer).send(request, token, timeout);
}

}  // namespace rwgate::diameter
