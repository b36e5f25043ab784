// Preloaded into one process, this gives it a wall clock of its own. The file that $CLOCK_STEP
// names holds the seconds to add, as a native 64-bit number, and may change at any time.

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <ctime>

namespace {

constexpr std::int64_t kSecond = 1'000'000'000;
const volatile std::int64_t* step = nullptr;

[[gnu::constructor]] void map_step() {
  const char* const path = std::getenv("CLOCK_STEP");  // NOLINT(concurrency-mt-unsafe)
  void* const mapped = mmap(nullptr, sizeof *step, PROT_READ, MAP_SHARED,
                            open(path == nullptr ? "" : path, O_RDONLY | O_CLOEXEC), 0);
  if (mapped == MAP_FAILED) {
    std::abort();
  }
  step = static_cast<std::int64_t*>(mapped);
}

std::int64_t nanoseconds_on(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return now.tv_sec * kSecond + now.tv_nsec;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const auto result = static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  if (result == 0 && clock == CLOCK_REALTIME && step != nullptr) {
    time->tv_sec += *step;
  }
  return result;
}

// As in the kernel, a wait for a time of day follows a step. A spurious wake-up is allowed.
extern "C" int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                                      const timespec* until) {
  if (nanoseconds_on(CLOCK_REALTIME) >= until->tv_sec * kSecond + until->tv_nsec) {
    return ETIMEDOUT;
  }
  const std::int64_t soon = nanoseconds_on(CLOCK_MONOTONIC) + kSecond / 50;
  const timespec slice{soon / kSecond, soon % kSecond};
  pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &slice);
  return 0;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
