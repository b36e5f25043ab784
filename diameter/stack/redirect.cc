#include "diameter/stack/redirect.h"

#include <fmt/core.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <bit>
#include <span>
#include <stdexcept>
#include <vector>

#include "os/descriptor.h"

namespace rwgate::diameter::fd {
namespace {

struct Library {
  Elf64_Addr base;
  std::span<const Elf64_Phdr> segments;

  [[nodiscard]] const Elf64_Phdr* segment(Elf64_Word type) const {
    for (const Elf64_Phdr& each : segments) {
      if (each.p_type == type) {
        return &each;
      }
    }
    return nullptr;
  }

  // The loader has made the addresses among these absolute. 0 if there is none.
  [[nodiscard]] Elf64_Xword dynamic(Elf64_Sxword tag) const {
    const auto* entry = std::bit_cast<const Elf64_Dyn*>(base + segment(PT_DYNAMIC)->p_vaddr);
    while (entry->d_tag != tag && entry->d_tag != DT_NULL) {
      ++entry;
    }
    return entry->d_un.d_val;
  }

  [[nodiscard]] std::span<const Elf64_Rela> relocations(Elf64_Sxword start,
                                                        Elf64_Sxword size) const {
    return {std::bit_cast<const Elf64_Rela*>(dynamic(start)), dynamic(size) / sizeof(Elf64_Rela)};
  }

  [[nodiscard]] bool is_slot_of(const Elf64_Rela& relocation, std::string_view name) const {
    const auto type = ELF64_R_TYPE(relocation.r_info);
    const Elf64_Sym& symbol =
        std::bit_cast<const Elf64_Sym*>(dynamic(DT_SYMTAB))[ELF64_R_SYM(relocation.r_info)];
    return (type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT) &&
           name == std::bit_cast<const char*>(dynamic(DT_STRTAB) + symbol.st_name);
  }

  // What the loader made read-only is so again afterwards.
  void write(Elf64_Addr offset, void* value) const {
    const Elf64_Addr page_size = sysconf(_SC_PAGESIZE);
    const Elf64_Phdr* const sealed = segment(PT_GNU_RELRO);
    const bool is_sealed = sealed != nullptr && offset >= sealed->p_vaddr &&
                           offset / page_size < (sealed->p_vaddr + sealed->p_memsz) / page_size;
    void* const page = std::bit_cast<void*>((base + offset) / page_size * page_size);
    os::checked(mprotect(page, page_size, PROT_READ | PROT_WRITE), "cannot adapt freeDiameter");
    *std::bit_cast<void**>(base + offset) = value;
    if (is_sealed) {
      os::checked(mprotect(page, page_size, PROT_READ), "cannot adapt freeDiameter");
    }
  }
};

std::vector<Library> free_diameter_libraries() {
  std::vector<Library> found;
  dl_iterate_phdr(
      [](dl_phdr_info* info, std::size_t /*size*/, void* list) {
        const std::string_view path(info->dlpi_name);
        const std::string_view file = path.substr(path.rfind('/') + 1);
        if (file.starts_with("libfdcore.so") || file.starts_with("libfdproto.so")) {
          static_cast<std::vector<Library>*>(list)->push_back(
              {info->dlpi_addr, {info->dlpi_phdr, info->dlpi_phnum}});
        }
        return 0;
      },
      &found);
  return found;
}

}  // namespace

void redirect_symbol(std::string_view name, void* replacement) {
  bool is_done = false;
  for (const Library& library : free_diameter_libraries()) {
    for (const auto table :
         {library.relocations(DT_JMPREL, DT_PLTRELSZ), library.relocations(DT_RELA, DT_RELASZ)}) {
      for (const Elf64_Rela& relocation : table) {
        if (library.is_slot_of(relocation, name)) {
          library.write(relocation.r_offset, replacement);
          is_done = true;
        }
      }
    }
  }
  if (!is_done) {
    throw std::runtime_error(fmt::format(
        "this build of freeDiameter does not let us replace {}; install Debian 12's libfdcore6",
        name));
  }
}

}  // namespace rwgate::diameter::fd
