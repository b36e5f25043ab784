#include "os/descriptor.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>

namespace rwgate::os {

int checked(int result, std::string_view what) {
  if (result == -1) {
    throw std::system_error(errno, std::generic_category(), std::string(what));
  }
  return result;
}

Descriptor::~Descriptor() {
  if (descriptor_ >= 0) {
    close(descriptor_);
  }
}

Doorbell::Doorbell() : event_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")) {}

void Doorbell::ring() const {
  eventfd_write(event_.get(), 1);
}

void Doorbell::clear() const {
  eventfd_t rings = 0;
  eventfd_read(event_.get(), &rings);
}

}  // namespace rwgate::os
