"""The OpenStack face, on one port: Keystone with our own routes, Swift, Nova, Glance, Neutron."""

from miniiaas.api.openstack import glance, keystone, neutron, nova, swift

FACES = (keystone.FACE, swift.FACE, nova.FACE, glance.FACE, neutron.FACE)
