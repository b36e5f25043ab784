#include "agent/host/host_check.h"

#include <gmock/gmock.h>
#include <sched.h>

#include <filesystem>
#include <fstream>

#include "agent/host/nic_claims.h"
#include "dataplane/linux/guard.h"
#include "tests/support/folder.h"

namespace rwgate::agent {
namespace {

namespace fs = std::filesystem;
using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::MatchesRegex;
using Weight = Finding::Weight;

const std::string kNic = "0000:3b:00.0";
const std::string kPciPorts = "ports: {access: {pci: '3b:00.0,rxq=1'}, core: {vdev: net_null0}}\n";
const std::string kNullPorts = "ports: {access: {vdev: net_null0}, core: {vdev: net_null1}}\n";

// A host that is fit for kPciPorts, until a test spoils it.
class HostCheck : public testing::Test {
 protected:
  HostCheck() {
    link("driver", "vfio-pci");
    link("iommu_group", "17");
    put("dev/vfio/17", "");
    pages("2048kB/free_hugepages", 1024);
  }

  void put(const std::string& path, const std::string& text) const {
    fs::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text;
  }

  void pages(const std::string& file, unsigned count) const {
    put("sys/kernel/mm/hugepages/hugepages-" + file, std::to_string(count) + "\n");
  }

  [[nodiscard]] fs::path nic() const { return root_ / "sys/bus/pci/devices" / kNic; }

  void link(const std::string& name, const std::string& target) const {
    fs::create_directories(nic());
    fs::remove(nic() / name);
    fs::create_symlink("../../" + target, nic() / name);
  }

  [[nodiscard]] std::vector<std::string> found(const std::string& sections,
                                               Weight wanted = Weight::kProblem) const {
    const std::string text =
        "diameter: {identity: a.net, realm: net,\n"
        "  peers: {identity: b.net, address: 127.0.0.1, transport: tcp}}\n"
        "state_dir: " +
        (root_ / "var/state").string() + "\n" + sections;
    std::vector<std::string> texts;
    for (const Finding& finding :
         check_host(read_configuration(config::Field::from_text(text, "f.yaml")), root_)) {
      if (finding.weight == wanted) {
        texts.push_back(finding.text);
      }
    }
    return texts;
  }

  test::Folder folder_;
  fs::path root_ = folder_.path();
};

TEST_F(HostCheck, APreparedHostHasNoProblem) {
  EXPECT_THAT(found(kPciPorts), IsEmpty());
  EXPECT_THAT(found(kPciPorts, Weight::kFine), Contains(kNic + " has the driver vfio-pci"));
}

TEST_F(HostCheck, ANicThatIsInUseIsNotClaimed) {
  const dataplane::PortSettings port{dataplane::PortSettings::Kind::kPci, kNic + ",rxq=1"};
  const auto is_free = [&] { return claim_nics_for_check(port, root_).has_value(); };
  {
    const auto first = claim_nics_for_check(port, root_);
    EXPECT_TRUE(first);
    EXPECT_FALSE(is_free());
  }
  EXPECT_TRUE(is_free());
  put(nic() / "enable", "1\n");
  EXPECT_FALSE(is_free());

  link("driver", "uio_pci_generic");
  put(nic() / "config", "vvdd\x03");
  EXPECT_TRUE(is_free());
  put(nic() / "config", "vvdd\x07");
  EXPECT_FALSE(is_free());
}

TEST_F(HostCheck, TheNamedAmountOfHugepagesIsJustEnough) {
  pages("2048kB/free_hugepages", 3);
  const auto problems = found(kPciPorts);
  ASSERT_THAT(problems, ElementsAre(MatchesRegex("hugepages: [0-9]+ MiB needed, 6 MiB free; .*"
                                                 "rwgate-prepare --hugepages [0-9]+")));
  const auto mib = static_cast<unsigned>(std::stoul(problems[0].substr(problems[0].rfind(' '))));
  pages("2048kB/free_hugepages", mib / 2 - 1);
  EXPECT_EQ(found(kPciPorts).size(), 1);
  pages("2048kB/free_hugepages", mib / 2);
  EXPECT_THAT(found(kPciPorts), IsEmpty());
}

TEST_F(HostCheck, PagesPromisedToOthersAreNotFree) {
  pages("2048kB/resv_hugepages", 1020);
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr(", 8 MiB free")));
}

TEST_F(HostCheck, CountsPagesOfEverySizeAndThoseThatLinuxMayAdd) {
  pages("2048kB/free_hugepages", 0);
  pages("2048kB/nr_overcommit_hugepages", 5);
  pages("2048kB/surplus_hugepages", 2);
  pages("1048576kB/free_hugepages", 1);
  EXPECT_THAT(found(kPciPorts, Weight::kFine), Contains(HasSubstr(", 1030 MiB free")));
}

TEST_F(HostCheck, HugepagesMatterOnlyWhereTheyAreUsed) {
  fs::remove_all(root_ / "sys/kernel");
  EXPECT_THAT(found(kNullPorts), IsEmpty());
  EXPECT_THAT(found(kPciPorts + "dataplane: {hugepages: false}"), IsEmpty());
  EXPECT_THAT(found(kNullPorts + "dataplane: {hugepages: true}"),
              ElementsAre(HasSubstr(", 0 MiB free")));
}

TEST_F(HostCheck, NamesWhatANicLacks) {
  const auto bind = HasSubstr("rwgate-prepare --bind " + kNic);
  link("driver", "ixgbe");
  EXPECT_THAT(found(kPciPorts), ElementsAre(AllOf(HasSubstr("has the driver ixgbe"), bind)));
  link("driver", "mlx5_core");
  EXPECT_THAT(found(kPciPorts), IsEmpty());
  fs::remove(nic() / "driver");
  EXPECT_THAT(found(kPciPorts), ElementsAre(AllOf(HasSubstr("has no driver"), bind)));
  fs::remove_all(nic());
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr("there is no PCI device " + kNic)));
}

TEST_F(HostCheck, VfioNeedsAGroupThatOpens) {
  const auto complaint = ElementsAre(HasSubstr("intel_iommu=on"));
  fs::remove(root_ / "dev/vfio/17");
  EXPECT_THAT(found(kPciPorts), complaint);
  put("dev/vfio/noiommu-17", "");
  EXPECT_THAT(found(kPciPorts), IsEmpty());
  fs::remove(nic() / "iommu_group");
  EXPECT_THAT(found(kPciPorts), complaint);
}

TEST_F(HostCheck, EachNumaNodeNeedsWhatItsNicsTake) {
  const auto node = [](unsigned number) {
    return "sys/devices/system/node/node" + std::to_string(number);
  };
  const auto free_on = [&](unsigned number, unsigned count) {
    put(node(number) + "/hugepages/hugepages-2048kB/free_hugepages", std::to_string(count));
  };
  free_on(0, 1024);
  free_on(1, 0);
  put("sys/bus/pci/devices/" + kNic + "/numa_node", "1\n");
  // Our CPUs are on node 0. Node 1 takes the NIC's 6,144 buffers and 8 MiB for its driver.
  EXPECT_THAT(found(kPciPorts), ElementsAre("hugepages on node 1: 34 MiB needed, 0 MiB free; "
                                            "reserve them with: rwgate-prepare --hugepages 34@1"));
  free_on(1, 17);
  EXPECT_THAT(found(kPciPorts), IsEmpty());
  free_on(0, 0);
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr("--hugepages 42@0")));
}

TEST_F(HostCheck, NoKernelDriverMayHaveADeviceInTheNicsIommuGroup) {
  const std::string other = "0000:3b:00.2";
  const fs::path folder = nic().parent_path() / other;
  put("sys/bus/pci/17/devices/" + other, "");
  put(folder / "class", "0x0c0500\n");
  EXPECT_THAT(found(kPciPorts), IsEmpty());
  fs::create_symlink("../../i801_smbus", folder / "driver");
  EXPECT_THAT(found(kPciPorts),
              ElementsAre(AllOf(HasSubstr("shares IOMMU group 17 with " + other),
                                HasSubstr("/sys/bus/pci/drivers/i801_smbus/unbind"))));
  put(folder / "class", "0x020000\n");
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr("--bind " + kNic + " " + other)));
  put(folder / "class", "0x060400\n");
  EXPECT_THAT(found(kPciPorts), IsEmpty());
}

TEST_F(HostCheck, UioIsForAHostWhoseIommuDoesNotTranslate) {
  link("driver", "uio_pci_generic");
  put(nic() / "uio/uio0/name", "");
  put("dev/uio0", "");
  EXPECT_THAT(found(kPciPorts + "dataplane: {hugepages: false}"),
              ElementsAre(HasSubstr("needs physical addresses")));
  put("sys/bus/pci/17/type", "DMA-FQ\n");
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr("whose transfers the IOMMU blocks")));
  link("driver", "virtio-pci");
  fs::remove(nic() / "iommu_group");
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr("--no-iommu --bind " + kNic)));
}

TEST_F(HostCheck, DpdkNeedsADriverAndIceItsPackage) {
  fs::create_directory_symlink("/usr", root_ / "usr");
  put(nic() / "vendor", "0x8086\n");
  put(nic() / "device", "0xffff\n");
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr("no driver for " + kNic + " (8086:ffff)")));
  put(nic() / "device", "0x1593\n");
  put("lib/firmware/intel/ice/ddp/ice-1.3.30.0.pkg", "");
  EXPECT_THAT(found(kPciPorts), ElementsAre(HasSubstr("ice.pkg")));
  put("lib/firmware/intel/ice/ddp/ice.pkg", "");
  EXPECT_THAT(found(kPciPorts), IsEmpty());
}

TEST_F(HostCheck, AWireOnAVirtualFunctionGetsTheCommandThatTrustsIt) {
  put(nic() / "physfn/net/enp59s0/mtu", "");
  fs::create_symlink("../" + kNic, nic() / "physfn/virtfn3");
  const auto advice = Contains(HasSubstr("ip link set enp59s0 vf 3 trust on spoofchk off"));
  EXPECT_THAT(found(kPciPorts, Weight::kAdvice), advice);
  EXPECT_THAT(found(kPciPorts + "mode: routed", Weight::kAdvice), testing::Not(advice));
}

TEST_F(HostCheck, TheGuardCoversTheInterfaceThatAMellanoxNicKeeps) {
  put(nic() / "net/enp59s0/mtu", "");
  EXPECT_THAT(
      dataplane::interfaces_under({dataplane::PortSettings::Kind::kPci, kNic + ",a=1"}, root_),
      ElementsAre("enp59s0"));
}

TEST_F(HostCheck, RoutedModeNeedsTun) {
  const auto complaint = Contains(HasSubstr("modprobe tun"));
  EXPECT_THAT(found(kNullPorts + "mode: routed"), complaint);
  put("dev/net/tun", "");
  EXPECT_THAT(found(kNullPorts + "mode: routed"), testing::Not(complaint));
}

TEST_F(HostCheck, TriesEachCpuAndLeavesTheAffinityAlone) {
  cpu_set_t before;
  cpu_set_t after;
  sched_getaffinity(0, sizeof before, &before);
  const std::string ours = kNullPorts + "dataplane: {cpus: [" + std::to_string(sched_getcpu());
  EXPECT_THAT(found(ours + "]}"), IsEmpty());
  EXPECT_THAT(found(ours + ", 1023]}"), ElementsAre(HasSubstr("CPU 1023 cannot be used")));
  sched_getaffinity(0, sizeof after, &after);
  EXPECT_TRUE(CPU_EQUAL(&before, &after));
}

TEST_F(HostCheck, TheStateDirMustBeAFolder) {
  put("var", "");
  EXPECT_THAT(found(kNullPorts), ElementsAre(HasSubstr("var/state cannot be written")));
}

}  // namespace
}  // namespace rwgate::agent
