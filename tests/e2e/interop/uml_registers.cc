// Lets user-mode-linux 6.1 run on processors with AMX. Preloaded into it by the SCTP test.
//
// It saves a guest's vector registers in a buffer of fixed size, and Linux takes them back only at
// the processor's full size. This fills a short buffer up with what the process has there now.

#include <elf.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>

extern "C" long ptrace(unsigned request, pid_t process, void* address, void* data) {
  constexpr unsigned kPeekText = 1;
  constexpr unsigned kPeekUser = 3;
  constexpr unsigned kGetRegisterSet = 0x4204;
  constexpr unsigned kSetRegisterSet = 0x4205;
  if (request >= kPeekText && request <= kPeekUser) {
    long word = 0;  // The system call stores what the C function returns.
    errno = 0;
    return syscall(SYS_ptrace, request, process, address, &word) < 0 ? -1 : word;
  }
  static std::array<char, 1 << 16> state;
  iovec whole{state.data(), state.size()};
  if (request == kSetRegisterSet && reinterpret_cast<long>(address) == NT_X86_XSTATE &&
      syscall(SYS_ptrace, kGetRegisterSet, process, address, &whole) == 0) {
    const auto* const given = static_cast<const iovec*>(data);
    std::memcpy(state.data(), given->iov_base, given->iov_len);
    data = &whole;
  }
  return syscall(SYS_ptrace, request, process, address, data);
}
