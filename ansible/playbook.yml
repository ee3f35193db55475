# ansible-playbook -i INVENTORY playbook.yml -e project=FOLDER
# FOLDER holds geopkg.toml and geopkg.lock. Each host needs geopkg, and sets geopkg_root.
- name: Provision Geogram packages
  hosts: all
  gather_facts: false
  vars:
    destination: "{{ geopkg_root }}/provisioning"
  tasks:
    - name: Copy the list of packages and its lock file
      ansible.builtin.copy:
        src: "{{ project }}/{{ item }}"
        dest: "{{ destination }}/"
        mode: "0644"
      loop: [geopkg.toml, geopkg.lock]
      register: copied

    # In check mode a changed list has not been copied, so there is nothing new to compare with.
    - name: Make the store match them
      geopkg_sync:
        file: "{{ destination }}/geopkg.toml"
        root: "{{ geopkg_root }}"
        locked: true
        prune: true
        executable: "{{ geopkg_executable | default('geopkg') }}"
      when: not (ansible_check_mode and copied is changed)
