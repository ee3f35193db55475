# ansible-playbook -i INVENTORY playbook.yml -e project=FOLDER
# FOLDER contains geopkg.toml and geopkg.lock.
# Each host must have geopkg installed and the variable geopkg_root set.
- name: Provision Geogram packages
  hosts: all
  gather_facts: false
  vars:
    destination: "{{ geopkg_root }}/provisioning"
  tasks:
    - name: Copy geopkg.toml and geopkg.lock
      ansible.builtin.copy:
        src: "{{ project }}/{{ item }}"
        dest: "{{ destination }}/"
        mode: "0644"
      loop: [geopkg.toml, geopkg.lock]
      register: copied

    # Skipped in check mode if the files changed, because the new files have not been copied.
    - name: Install the packages listed in geopkg.toml
      geopkg_sync:
        file: "{{ destination }}/geopkg.toml"
        root: "{{ geopkg_root }}"
        locked: true
        prune: true
        executable: "{{ geopkg_executable | default('geopkg') }}"
      when: not (ansible_check_mode and copied is changed)
