"""The OpenStack face, on one port: Keystone with our own routes, Swift, Nova and Glance."""

from miniiaas.api.openstack import glance, keystone, nova, swift

FACES = (keystone.FACE, swift.FACE, nova.FACE, glance.FACE)
