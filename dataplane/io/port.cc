#include "dataplane/io/port.h"

#include "dataplane/io/mbuf.h"
#include "os/log.h"

namespace rwgate::dataplane {

std::size_t Port::Slot::receive(std::span<rte_mbuf*> frames) {
  Queue* const queue = get();
  return queue != nullptr ? queue->receive(frames) : 0;
}

std::size_t Port::Slot::transmit(std::span<rte_mbuf*> frames) {
  if (Queue* const queue = get()) [[likely]] {
    return queue->transmit(frames);
  }
  free_all(frames);
  return 0;
}

int Port::Slot::descriptor() const {
  const Queue* const queue = get();
  return queue != nullptr ? queue->descriptor() : kSilent;
}

void Port::Slot::clear_error() {
  if (Queue* const queue = get()) {
    queue->clear_error();
  }
}

Port::Port(const PortSettings& settings, net::Direction ingress, unsigned workers, BufferPool pool,
           Hooks hooks)
    : pool_(std::move(pool)),
      hooks_(std::move(hooks)),
      queues_(workers),
      status_{.settings = settings, .ingress = ingress, .mtu = settings.mtu} {}

PortStatus Port::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

rte_mbuf* Port::allocate() const {
  return rte_pktmbuf_alloc(pool_.get());
}

void Port::open(net::Instant now) {
  device_ = hooks_.open(pool_);
  // Opening a packet socket leaves the link alone.
  const bool restarts_link = status_.settings.kind != PortSettings::Kind::kInterface;
  link_ = restarts_link ? LinkState::kNegotiating : LinkState::kDown;
  attach(device_.get());
  poll(now);
}

void Port::poll(net::Instant now) {
  if (!device_ && now >= retry_at_) {
    reopen(now);
  }
  if (!device_) {
    return;
  }
  auto state = device_->poll();
  if (!state) {
    give_up_device(state.error(), now);
    return;
  }
  if (state->needs_repair) {
    attach(nullptr);
    device_->repair();
    attach(device_.get());
  }
  update(std::move(*state));
}

void Port::close() {
  attach(nullptr);
  device_.reset();
}

void Port::attach(Device* device) {
  for (unsigned worker = 0; worker < queues_.size(); ++worker) {
    queues_[worker].attach(device != nullptr ? &device->queue(worker) : nullptr);
  }
  hooks_.queues_changed();
}

void Port::reopen(net::Instant now) {
  retry_at_ = now + kRetry;
  try {
    device_ = hooks_.open(pool_);
  } catch (const std::exception& error) {
    set_trouble(error.what());
    return;
  }
  attach(device_.get());
  log::info("port {} is open again", status_.settings.name);
  const std::lock_guard lock(mutex_);
  ++status_.reopenings;
}

// The limit comes first, so that it holds for the first frame after the link is said to be up.
void Port::update(DeviceState state) {
  hooks_.publish(state.limit);
  set_trouble(state.trouble);
  const Losses losses = device_->take_losses();
  if (state.link_is_up) {
    link_ = LinkState::kUp;
  } else if (link_ == LinkState::kUp) {
    link_ = LinkState::kDown;
  }
  const std::lock_guard lock(mutex_);
  status_.link_is_up = state.link_is_up;
  status_.mtu = state.limit.mtu;
  status_.mac = state.mac;
  status_.losses += losses;
  status_.members = std::move(state.members);
}

void Port::give_up_device(const std::string& cause, net::Instant now) {
  link_ = LinkState::kDown;
  {
    const std::lock_guard lock(mutex_);
    status_.link_is_up = false;
    for (BondMember& member : status_.members) {
      member.is_active = false;
    }
  }
  set_trouble(cause);
  close();
  // A device that is on its way out could still be opened at once.
  retry_at_ = now + kRetry;
}

// Each cause is logged once, however often an attempt meets it.
void Port::set_trouble(const std::string& trouble) {
  if (trouble == status_.trouble) {
    return;
  }
  if (!trouble.empty()) {
    log::warning("port {}: {}", status_.settings.name, trouble);
  }
  const std::lock_guard lock(mutex_);
  status_.trouble = trouble;
}

}  // namespace rwgate::dataplane
