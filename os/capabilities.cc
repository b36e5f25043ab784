#include "os/capabilities.h"

#include <fcntl.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <memory>

#include "os/descriptor.h"

namespace rwgate::os {
namespace {

using Set = std::unique_ptr<std::remove_pointer_t<cap_t>, int (*)(void*)>;

void set_flag(const Set& set, cap_flag_t flag, int capability, bool is_on) {
  cap_set_flag(set.get(), flag, 1, &capability, is_on ? CAP_SET : CAP_CLEAR);
}

// One that is still to be made needs the nearest folder that exists.
bool is_out_of_reach(const NeededPath& needed) {
  std::filesystem::path path = std::filesystem::absolute(needed.path);
  while (faccessat(AT_FDCWD, path.c_str(), needed.is_written ? W_OK : R_OK, AT_EACCESS) != 0) {
    if (errno != ENOENT || !needed.is_written) {
      return errno == EACCES;
    }
    path = path.parent_path();
  }
  return false;
}

}  // namespace

bool has_capability(int capability) {
  const Set own(cap_get_proc(), cap_free);
  cap_flag_value_t value = CAP_CLEAR;
  return own && cap_get_flag(own.get(), capability, CAP_EFFECTIVE, &value) == 0 && value == CAP_SET;
}

std::string keep_only(std::vector<int> capabilities, std::span<const NeededPath> paths) {
  const char* const failure = "cannot give up capabilities";
  const Set own(cap_get_proc(), cap_free);
  checked(own ? 0 : -1, failure);
  set_flag(own, CAP_EFFECTIVE, CAP_DAC_OVERRIDE, false);
  set_flag(own, CAP_EFFECTIVE, CAP_DAC_READ_SEARCH, false);
  checked(cap_set_proc(own.get()), failure);
  if (std::ranges::any_of(paths, is_out_of_reach)) {
    capabilities.insert(capabilities.end(), {CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH});
  }

  const Set kept(cap_init(), cap_free);
  std::string names;
  for (int capability = 0; capability < cap_max_bits(); ++capability) {
    cap_flag_value_t is_permitted = CAP_CLEAR;
    cap_get_flag(own.get(), capability, CAP_PERMITTED, &is_permitted);
    if (is_permitted == CAP_CLEAR || std::ranges::count(capabilities, capability) == 0) {
      cap_drop_bound(capability);  // It takes CAP_SETPCAP; without that, no_new_privs must do.
      continue;
    }
    set_flag(kept, CAP_PERMITTED, capability, true);
    set_flag(kept, CAP_EFFECTIVE, capability, true);
    const std::unique_ptr<char, int (*)(void*)> name(cap_to_name(capability), cap_free);
    names.append(names.empty() ? "" : ", ").append(name.get());
  }
  checked(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), failure);
  checked(cap_set_proc(kept.get()), failure);
  return names;
}

}  // namespace rwgate::os
