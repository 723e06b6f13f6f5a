# scripts/make-rpm gives it the version, and a tree that scripts/install has filled.
%global debug_package %{nil}
%global _build_id_links none
# make-rpm compresses the man pages, since Debian's rpm fails at it.
%global __brp_compress %{nil}

Name: perfspool
Version: %{perfspool_version}
Release: 1%{?dist}
Summary: Stores and graphs the performance data of Nagios, Naemon and Icinga
License: MIT OR Apache-2.0
Requires: dejavu-sans-fonts, dejavu-sans-mono-fonts, procps-ng, tzdata, util-linux
Requires(pre): shadow-utils

%description
A replacement for PNP4Nagios that keeps its RRD files, settings and URLs.

%install
mkdir -p '%{buildroot}'
cp -a '%{perfspool_tree}/.' '%{buildroot}'

%pre
getent group perfspool >/dev/null || groupadd --system perfspool
getent passwd perfspool >/dev/null ||
    useradd --system --gid perfspool --home-dir /var/lib/perfspool --shell /sbin/nologin perfspool

%post
[ -d /var/lib/perfspool ] || install -d -m 755 /var/lib/perfspool
[ -e /var/lib/perfspool/rrd ] || install -d -m 755 -o perfspool -g perfspool /var/lib/perfspool/rrd
if [ ! -e /var/spool/perfspool ]; then
    # The core's group may move files in.
    group=$(getent group nagios naemon icinga perfspool | head -n 1 | cut -d : -f 1)
    install -d -m 2775 -o perfspool -g "$group" /var/spool/perfspool
fi
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload || :
    systemctl try-restart perfspool.service perfspool-web.service || :
fi

%preun
if [ "$1" = 0 ] && [ -d /run/systemd/system ]; then
    systemctl disable --quiet --now perfspool.service perfspool-web.service || :
fi
if [ "$1" = 0 ] && [ -e /etc/perfspool/perfspool.cfg.migration ]; then
    echo "perfspool: NPCD is off too. To start it, delete /etc/perfspool/perfspool.cfg.migration and enable its service."
fi

%postun
# The data, the spool and the user who owns them stay.
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload || :
fi

%files
%defattr(-, root, root, -)
%dir /etc/perfspool
%dir /etc/perfspool/check_commands
%dir /etc/perfspool/templates
%config(noreplace) /etc/perfspool/perfspool.cfg
%config(noreplace) /etc/perfspool/rra.cfg
/usr/bin/perfspool
/usr/lib/systemd/system/perfspool*.service
/usr/lib/sysusers.d/perfspool.conf
/usr/libexec/perfspool
/usr/share/bash-completion/completions/perfspool
/usr/share/fish/vendor_completions.d/perfspool.fish
/usr/share/zsh/site-functions/_perfspool
%doc /usr/share/doc/perfspool
%doc /usr/share/man/man1/perfspool*
