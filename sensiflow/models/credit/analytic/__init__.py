"""The one-factor engine without sampling noise: quadrature over the factors, convolution given them."""
