"""The OpenStack face, on one port: Keystone with our own routes, Swift, Nova, Glance, Neutron."""

from dataclasses import replace

from miniiaas.api.openstack import glance, keystone, neutron, nova, swift
from miniiaas.api.openstack.keystone import rosters

_KEYSTONE = replace(keystone.FACE, routes=[*keystone.FACE.routes, *rosters.routes])

FACES = (_KEYSTONE, swift.FACE, nova.FACE, glance.FACE, neutron.FACE)
