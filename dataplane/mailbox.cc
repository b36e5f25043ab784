#include "dataplane/mailbox.h"

#include <rte_config.h>
#include <rte_ring.h>

#include <new>

namespace rwgate::dataplane {

UntypedMailbox::UntypedMailbox(unsigned note_size, unsigned capacity)
    : note_size_(note_size),
      ring_(static_cast<rte_ring*>(std::aligned_alloc(
                RTE_CACHE_LINE_SIZE, rte_ring_get_memsize_elem(note_size, capacity))),
            std::free) {
  if (!ring_) {
    throw std::bad_alloc();
  }
  rte_ring_init(ring_.get(), "mailbox", capacity, RING_F_SC_DEQ);
}

// On x86 the ring is ordered by volatile accesses and compiler barriers, which ThreadSanitizer
// takes for races. These four inline the ring's code, and touch nothing else that threads share.
[[gnu::no_sanitize_thread]] bool UntypedMailbox::push(const void* note) {
  return rte_ring_mp_enqueue_bulk_elem(ring_.get(), note, note_size_, 1, nullptr) == 1;
}

[[gnu::no_sanitize_thread]] bool UntypedMailbox::pop(void* note) {
  return rte_ring_sc_dequeue_bulk_elem(ring_.get(), note, note_size_, 1, nullptr) == 1;
}

[[gnu::no_sanitize_thread]] bool UntypedMailbox::empty() const {
  return rte_ring_empty(ring_.get()) != 0;
}

[[gnu::no_sanitize_thread]] unsigned UntypedMailbox::begin_taking() {
  bell_.clear();
  return rte_ring_count(ring_.get());
}

}  // namespace rwgate::dataplane
