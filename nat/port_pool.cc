#include "nat/port_pool.h"

#include <algorithm>
#include <numeric>

namespace rwgate::nat {
namespace {

std::uint8_t bit_of(const net::TransportAddress& port) {
  return port.port % 2 == 0 ? 1 : 2;
}

}  // namespace

PortPool::PortPool(const PoolSettings& settings, net::Family family, net::Instant::duration rest)
    : first_port_(settings.ports.first),
      pairs_per_address_((settings.ports.last + 1U - settings.ports.first) / 2),
      rest_(rest) {
  std::ranges::copy_if(settings.addresses, std::back_inserter(addresses_),
                       [&](const net::Address& address) { return address.family == family; });
  for (std::uint32_t number = 0; number < addresses_.size(); ++number) {
    address_numbers_[addresses_[number].as_octets()] = number;
  }
  held_.resize(addresses_.size() * pairs_per_address_);
  free_.resize(held_.size());
  std::iota(free_.begin(), free_.end(), 0);
}

std::optional<net::TransportAddress> PortPool::take(bool odd, net::Instant now) {
  // Waking more than one is taken keeps the choice wide, and the work bounded.
  constexpr int kMostWoken = 64;
  for (int woken = 0; woken < kMostWoken && !resting_.empty() && resting_.front().second <= now;
       ++woken) {
    free_.push_back(resting_.front().first);
    resting_.pop_front();
  }
  if (free_.empty()) {
    return std::nullopt;
  }
  std::uniform_int_distribution<std::uint32_t> any(0, static_cast<std::uint32_t>(free_.size() - 1));
  std::swap(free_[any(random_)], free_.back());
  const std::uint32_t pair = free_.back();
  free_.pop_back();
  const net::TransportAddress port{
      addresses_[pair / pairs_per_address_],
      static_cast<std::uint16_t>(first_port_ + pair % pairs_per_address_ * 2 + (odd ? 1 : 0))};
  held_[pair] = bit_of(port);
  return port;
}

std::optional<net::TransportAddress> PortPool::take_sibling_of(const net::TransportAddress& held) {
  const net::TransportAddress sibling{held.address, static_cast<std::uint16_t>(held.port ^ 1U)};
  std::uint8_t& bits = held_[pair_of(held)];
  if ((bits & bit_of(sibling)) != 0) {
    return std::nullopt;
  }
  bits |= bit_of(sibling);
  return sibling;
}

void PortPool::release(const net::TransportAddress& port, net::Instant now) {
  if (clear(port)) {
    resting_.emplace_back(pair_of(port), now + rest_);
  }
}

void PortPool::put_back(const net::TransportAddress& port) {
  if (clear(port)) {
    free_.push_back(pair_of(port));
  }
}

bool PortPool::can_claim(const net::TransportAddress& port) const {
  return address_numbers_.contains(port.address.as_octets()) && port.port >= first_port_ &&
         (port.port - first_port_) / 2U < pairs_per_address_ &&
         (held_[pair_of(port)] & bit_of(port)) == 0;
}

void PortPool::claim(const net::TransportAddress& port) {
  held_[pair_of(port)] |= bit_of(port);
}

void PortPool::finish_claims() {
  std::erase_if(free_, [this](std::uint32_t pair) { return held_[pair] != 0; });
  std::erase_if(resting_, [this](const auto& rest) { return held_[rest.first] != 0; });
}

std::uint32_t PortPool::pair_of(const net::TransportAddress& port) const {
  return address_numbers_.at(port.address.as_octets()) * pairs_per_address_ +
         (port.port - first_port_) / 2;
}

bool PortPool::clear(const net::TransportAddress& port) {
  std::uint8_t& bits = held_[pair_of(port)];
  bits &= static_cast<std::uint8_t>(~bit_of(port));
  return bits == 0;
}

}  // namespace rwgate::nat
