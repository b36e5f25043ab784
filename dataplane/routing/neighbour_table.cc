#include "dataplane/routing/neighbour_table.h"

#include <random>

namespace rwgate::dataplane {

NeighbourTable::NeighbourTable(std::size_t capacity, const Grace& grace)
    : grace_(grace),
      capacity_(capacity),
      heads_(static_cast<std::uint32_t>(capacity)),
      entries_(1 + heads_ + capacity),
      last_used_(heads_) {
  std::random_device random;
  for (std::uint64_t& word : secret_) {
    word = std::uniform_int_distribution<std::uint64_t>()(random);
  }
}

bool NeighbourTable::set(const Neighbour& neighbour, const net::MacAddress& mac) {
  if (const auto known = places_.find(neighbour); known != places_.end()) {
    entries_[known->second].mac.store(LinkAddress(mac), std::memory_order_release);
    return true;
  }
  if (size() == capacity_) {
    return false;
  }
  if (size() + retired_.size() >= capacity_) {
    settle();
  }
  const std::uint32_t head = head_of(neighbour);
  const bool is_taken = entries_[head].mac.load().is_known() || retired_.contains(head);
  const std::uint32_t place = is_taken ? take_spare() : head;
  Entry& entry = entries_[place];
  entry.high = neighbour.high;
  entry.low = neighbour.low;
  entry.interface = neighbour.interface;
  entry.mac.store(LinkAddress(mac), std::memory_order_release);
  if (place != head) {
    entry.next = entries_[head].next.load();
    entries_[head].next = place;
  }
  places_.emplace(neighbour, place);
  return true;
}

std::uint32_t NeighbourTable::take_spare() {
  if (spare_.empty()) {
    return ++last_used_;
  }
  const std::uint32_t place = spare_.back();
  spare_.pop_back();
  return place;
}

void NeighbourTable::erase(const Neighbour& neighbour) {
  const auto known = places_.extract(neighbour);
  if (!known) {
    return;
  }
  const std::uint32_t place = known.mapped();
  entries_[place].mac = LinkAddress();
  if (std::uint32_t before = head_of(neighbour); before != place) {
    while (entries_[before].next != place) {
      before = entries_[before].next;
    }
    entries_[before].next = entries_[place].next.load();
  }
  retired_.insert(place);
}

std::vector<Neighbour> NeighbourTable::all() const {
  std::vector<Neighbour> neighbours;
  neighbours.reserve(places_.size());
  for (const auto& [neighbour, place] : places_) {
    neighbours.push_back(neighbour);
  }
  return neighbours;
}

void NeighbourTable::settle() {
  if (!retired_.empty()) {
    grace_.wait();
  }
  for (const std::uint32_t place : retired_) {
    if (place > heads_) {
      spare_.push_back(place);
    }
  }
  retired_.clear();
}

}  // namespace rwgate::dataplane
