// Preloaded, this widens a race in freeDiameter: a receiving thread learns where to post a message,
// and the peer's thread moves that queue before it has done so.

#include <dlfcn.h>
#include <unistd.h>

extern "C" void* fd_cnx_target_queue(void* transport) {
  const auto original = reinterpret_cast<void* (*)(void*)>(dlsym(RTLD_NEXT, __func__));
  void* const queue = original(transport);
  usleep(300'000);
  return queue;
}

// The peer's thread calls this for the CER that it sends just before the move.
extern "C" int fd_cnx_send(void* transport, void* octets, size_t size) {
  const auto original = reinterpret_cast<int (*)(void*, void*, size_t)>(dlsym(RTLD_NEXT, __func__));
  const int error = original(transport, octets, size);
  usleep(450'000);
  return error;
}
