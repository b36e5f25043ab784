// Carries small notes from any thread to one that takes them, through an rte_ring.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <vector>

#include "os/descriptor.h"

struct rte_ring;

namespace rwgate::dataplane {

class UntypedMailbox {
 public:
  UntypedMailbox(unsigned note_size, unsigned capacity);

  // Readable when there is something to take.
  [[nodiscard]] int descriptor() const { return bell_.descriptor(); }

  [[nodiscard]] bool empty() const;

 protected:
  bool push(const void* note);
  bool pop(void* note);
  unsigned begin_taking();  // How many there are.

  os::Doorbell bell_;

 private:
  unsigned note_size_;
  std::unique_ptr<rte_ring, decltype(&std::free)> ring_;
};

template <typename Note>
class Mailbox : public UntypedMailbox {
 public:
  explicit Mailbox(unsigned capacity) : UntypedMailbox(sizeof(Padded), capacity) {}

  // False if it is full. ring() is a system call, so it stands apart.
  bool post(const Note& note) {
    const Padded padded{note};
    return push(&padded);
  }
  void ring() const { bell_.ring(); }

  std::vector<Note> take(unsigned most = UINT_MAX) {
    std::vector<Note> notes;
    alignas(Padded) std::array<std::byte, sizeof(Padded)> octets{};
    for (unsigned left = std::min(begin_taking(), most); left > 0 && pop(octets.data()); --left) {
      notes.push_back(std::bit_cast<Padded>(octets).note);
    }
    return notes;
  }

 private:
  // The ring copies in units of four octets.
  struct alignas(8) Padded {
    Note note;
  };
};

}  // namespace rwgate::dataplane
